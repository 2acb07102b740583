<script setup lang="ts">
defineProps<{ choices: string[] }>()
const chosen = defineModel<string>({ required: true })
</script>

<template>
  <div role="group" aria-label="Show">
    <button
      v-for="choice in choices"
      :key="choice"
      :aria-pressed="choice === chosen"
      @click="chosen = choice"
    >
      {{ choice }}
    </button>
  </div>
</template>

<style scoped>
button {
  padding: 0.4rem 0.8rem;
  color: var(--muted);
  font-weight: 500;
}
button[aria-pressed='true'] {
  background: var(--tint);
  color: var(--accent);
}
</style>
