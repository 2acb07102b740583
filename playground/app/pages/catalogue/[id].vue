<script setup lang="ts">
const id = Number(useRoute().params.id)
const { user } = useAccount()
const { online } = useSyncStatus()
const { refusal, report } = useRefusal()

const store = useStore()
const { data: artist, error } = await store.artists.liveQuery(q =>
  q.first({ ...artistPage(id), enabled: Number.isInteger(id) }),
)
</script>

<template>
  <div>
    <PageTitle :title="artist?.name ?? 'Not found'">
      <NuxtLink :to="{ path: '/catalogue', query: { at: artist?.id } }"
        >Show among all artists</NuxtLink
      >
      <span v-if="!user"> · You need <NuxtLink to="/account">an account</NuxtLink> to buy.</span>
    </PageTitle>
    <ul v-if="artist?.albums.length" class="card" aria-label="Albums">
      <li v-for="album in artist.albums" :key="album.$key" class="line row">
        <RecordSleeve :id="album.id" />
        <span class="grow"
          >{{ album.title }} <span class="muted">{{ album.year }}</span></span
        >
        <span class="price">{{ price(album.cents) }}</span>
        <button
          class="plain"
          :disabled="!user"
          :aria-label="`Add ${album.title} to the cart`"
          @click="report(store.$mutate.changeCart({ albumId: album.id, by: 1 }))"
        >
          Add
        </button>
      </li>
    </ul>
    <p v-else class="card empty">
      {{
        error?.message ??
        (online ? 'There is no such artist.' : 'This page has not been on this device yet.')
      }}
    </p>
    <p role="alert">
      {{ refusal }}
    </p>
  </div>
</template>

<style scoped>
li:first-child {
  border-top: 0;
}
</style>
