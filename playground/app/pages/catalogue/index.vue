<script setup lang="ts">
const route = useRoute()
const text = ref(String(route.query.q ?? ''))
// The search goes into the URL, so that going back restores it. That is not done on each key
// press, since browsers limit how often the URL may change.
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
