<script setup lang="ts">
const store = useStore()
if (import.meta.client) Object.assign(window, { store })
const { data: posts } = await store.posts.liveQuery(q => q.many({ where: eq('authorId', 1) }))
</script>

<template>
  <ul>
    <li v-for="post in posts" :key="post.id">
      {{ post.title }}
    </li>
  </ul>
</template>
