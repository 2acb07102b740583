<script setup lang="ts">
const store = useStore()
onUnmounted(store.artists.preload({ orderBy: 'rank', limit: POPULAR }, { ttl: Infinity }).stop)
</script>

<template>
  <div class="stack">
    <NuxtPage />
    <ShopCart />
  </div>
</template>
