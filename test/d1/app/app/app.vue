<script setup lang="ts">
const { data: notes } = await useStore().notes.query(q => q.many({ orderBy: 'id.asc', limit: 3 }))
</script>

<template>
  <p>{{ notes.map(note => note.body).join() }}</p>
</template>
