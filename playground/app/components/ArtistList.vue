<script setup lang="ts">
const route = useRoute()
const { items, totalSize, settled, error } = await useVirtualQuery(useStore().artists, {
  scrollElement: useTemplateRef('scroller'),
  estimateSize: 51,
  query: { orderBy: 'name' },
  startAt: () => Number(route.query.at) || undefined,
})
</script>

<template>
  <section ref="scroller" class="card" aria-label="All artists" :aria-busy="!settled">
    <ul :style="{ height: `${totalSize}px` }">
      <li
        v-for="{ key, start, row: { id, name, rank } } in items"
        :key="key"
        :style="{ top: `${start}px` }"
      >
        <ArtistLink v-bind="{ id, name, rank }" />
      </li>
    </ul>
    <p v-if="!items.length" class="empty">
      {{ error?.message ?? 'No artists yet.' }}
    </p>
  </section>
</template>

<style scoped>
section {
  height: min(55vh, 40rem);
  overflow-y: auto;
}
ul {
  position: relative;
}
li {
  position: absolute;
  inset-inline: 0;
}
</style>
