<script setup lang="ts">
defineProps<{ id: number }>()
</script>

<template>
  <span :style="{ '--hue': (id * 137) % 360 }" />
</template>

<style scoped>
span {
  flex: none;
  width: 2rem;
  height: 2rem;
  border-radius: 0.4rem;
  background:
    radial-gradient(circle, #fff 8%, #222 10% 38%, transparent 40%), oklch(72% 0.13 var(--hue));
}
</style>
