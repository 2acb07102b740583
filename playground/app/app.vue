<script setup lang="ts">
useHead({
  titleTemplate: '%s · nuxt-drizzle-store',
  htmlAttrs: { lang: 'en' },
  link: [{ rel: 'icon', href: 'data:,' }],
})

const { user } = useAccount()
const { setOffline } = useSyncStatus()
const isOffline = ref(false)
watch(isOffline, setOffline)
</script>

<template>
  <header class="top">
    <div class="row wrap">
      <nav class="row" aria-label="Pages">
        <NuxtLink to="/">To-dos</NuxtLink>
        <NuxtLink to="/teams">Teams</NuxtLink>
        <NuxtLink to="/catalogue">Records</NuxtLink>
        <NuxtLink to="/account">{{ user?.name ?? 'Sign in' }}</NuxtLink>
      </nav>
      <SyncStatusBadge class="muted" />
      <label class="row muted"
        ><input v-model="isOffline" type="checkbox" role="switch" />Go offline</label
      >
    </div>
  </header>
  <OfflineBanner />
  <main>
    <FailedWrites />
    <NuxtPage />
  </main>
</template>

<style scoped>
.top {
  border-bottom: 1px solid var(--line);
  background: var(--surface);
}
.top > div {
  gap: 0 1rem;
  max-width: 46rem;
  margin: 0 auto;
  padding: 0.5rem 1rem;
}
nav {
  gap: 0;
  margin: 0 auto 0 -0.5rem;
}
a {
  max-width: 7rem;
  padding: 0.4rem 0.5rem;
  overflow: hidden;
  border-radius: 0.6rem;
  color: var(--muted);
  font-weight: 500;
  text-decoration: none;
  text-overflow: ellipsis;
  white-space: nowrap;
}
a[aria-current] {
  background: var(--tint);
  color: var(--accent);
}
label,
.sync-status-badge {
  padding: 0.4rem 0;
  font-size: 0.9rem;
}
</style>
