<script setup lang="ts">
const { data: notes } = await useStore().notes.liveQuery(q => q.many({ orderBy: 'id.asc' }))
</script>

<template>
  <ul>
    <li v-for="note in notes" :key="note.$key">{{ note.body }}</li>
  </ul>
</template>
