<script setup lang="ts">
const { data: notes } = await useStore().notes.liveQuery(q => q.many())
</script>

<template>
  <p>{{ notes.map(note => note.bodyText.toUpperCase()).join() }}</p>
</template>
