<script setup lang="ts">
import Page from '#page'
</script>

<template>
  <Page />
</template>
