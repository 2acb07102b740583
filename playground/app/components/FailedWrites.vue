<script setup lang="ts">
// Writes that were made offline, and that the server has refused since.
const { failed } = useSyncStatus()
</script>

<template>
  <section
    v-for="{ id, error, writes, retry, discard } in failed"
    :key="id"
    class="card notice row wrap"
    aria-label="Not saved"
  >
    <p class="grow">
      <strong>Not saved{{ writes[0]?.item?.title ? `: “${writes[0].item.title}”` : '' }}.</strong>
      {{ error.message }}
    </p>
    <button class="plain" @click="retry().catch(() => {})">Retry</button>
    <button @click="discard">Discard</button>
  </section>
</template>
