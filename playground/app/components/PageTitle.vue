<script setup lang="ts">
const { title } = defineProps<{ title: string }>()
useHead({ title: () => title })
</script>

<template>
  <hgroup>
    <h1>{{ title }}</h1>
    <p class="muted">
      <slot />
    </p>
  </hgroup>
</template>
