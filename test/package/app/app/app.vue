<script setup lang="ts">
const { data: users } = await useStore().users.liveQuery(q => q.many())
</script>

<template>
  <p v-for="user in users" :key="user.$key" :title="user.name">
    {{ Object.entries(user).join(' ') }}
  </p>
</template>
