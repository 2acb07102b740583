<script setup lang="ts">
const route = useRoute()
const text = ref(String(route.query.q ?? ''))
// So that going back finds the same search. Browsers limit how often the address may change.
const remember = () =>
  navigateTo({ query: { ...route.query, q: text.value || undefined } }, { replace: true })
</script>

<template>
  <div>
    <PageTitle title="Record shop">
      88,000 artists and 200,000 albums. Search answers as you type.
    </PageTitle>
    <div class="stack">
      <input
        v-model="text"
        type="search"
        aria-label="Search artists"
        placeholder="Search artists"
        maxlength="100"
        @change="remember"
      />
      <ArtistSearch v-show="text" :text="text" />
      <ArtistList v-if="!text" />
    </div>
  </div>
</template>
