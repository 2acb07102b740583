<script setup lang="ts">
const { text } = defineProps<{ text: string }>()
const { online } = useSyncStatus()

const { data, complete, error } = useStore().artists.query(q =>
  q.many({ enabled: !!text, where: containsText('name', text), orderBy: 'rank', limit: 20 }),
)
// Until the server responds, show only popular artists. They are all cached and sort first, so the
// other results can only appear below them.
const artists = computed(() =>
  complete.value || !online.value ? data.value : data.value.filter(({ rank }) => rank <= POPULAR),
)
</script>

<template>
  <section class="card" aria-label="Results" :aria-busy="online && !complete && !error">
    <ul>
      <li v-for="{ $key, id, name, rank } in artists" :key="$key">
        <ArtistLink v-bind="{ id, name, rank }" />
      </li>
    </ul>
    <p v-if="!artists.length" class="empty">
      {{
        error?.message ?? (complete || !online ? 'No artist has that in their name.' : 'Searching…')
      }}
    </p>
  </section>
</template>

<style scoped>
section {
  overflow: hidden;
}
</style>
