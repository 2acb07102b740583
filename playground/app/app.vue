<script setup lang="ts">
useHead({ titleTemplate: '%s · nuxt-drizzle-store', htmlAttrs: { lang: 'en' }, link: [{ rel: 'icon', href: 'data:,' }] })
const { user } = useAccount()
</script>

<template>
  <header class="top">
    <nav aria-label="Pages">
      <NuxtLink to="/">To-dos</NuxtLink>
      <NuxtLink to="/teams">Teams</NuxtLink>
      <NuxtLink to="/account">{{ user?.name ?? 'Sign in' }}</NuxtLink>
    </nav>
  </header>
  <main>
    <NuxtPage />
  </main>
</template>

<style scoped>
.top { border-bottom: 1px solid var(--line); background: var(--surface); }
nav { display: flex; flex-wrap: wrap; align-items: center; gap: 0.2rem; max-width: 42rem; margin: 0 auto; padding: 0.5rem; }
a { padding: 0.4rem 0.6rem; border-radius: 0.6rem; color: var(--muted); font-weight: 500; text-decoration: none; }
a:last-of-type { margin-inline-start: auto; }
a[aria-current] { background: var(--tint); color: var(--accent); }
</style>
