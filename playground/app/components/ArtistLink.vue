<script setup lang="ts">
const { id } = defineProps<{ id: number; name: string; rank: number }>()
const store = useStore()
const preload = () => store.artists.preload(artistPage(id), { ttl: 30_000 })
</script>

<template>
  <NuxtLink class="line row" :to="`/catalogue/${id}`" @pointerenter="preload" @focus="preload">
    <RecordSleeve :id="id" />
    <span class="grow">{{ name }}</span>
    <small class="muted price">No. {{ rank }}</small>
  </NuxtLink>
</template>

<style scoped>
a {
  height: 3.25rem;
  margin-top: -1px;
  color: inherit;
  text-decoration: none;
  outline-offset: -2px;
}
a:hover {
  background: var(--tint);
}
.grow {
  overflow: hidden;
  text-overflow: ellipsis;
  white-space: nowrap;
}
</style>
