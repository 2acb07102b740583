<script setup lang="ts">
useHead({ title: 'Shared to-dos', htmlAttrs: { lang: 'en' }, link: [{ rel: 'icon', href: 'data:,' }] })
</script>

<template>
  <main>
    <h1>Shared to-dos</h1>
    <p class="muted">
      Open this page in a second window, and watch it follow.
    </p>
    <TodoList />
  </main>
</template>
