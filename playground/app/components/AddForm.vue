<script setup lang="ts">
defineProps<{ label: string; placeholder: string }>()
const emit = defineEmits<{ add: [text: string] }>()
const text = ref('')

function submit() {
  emit('add', text.value)
  text.value = ''
}
</script>

<template>
  <form class="row" @submit.prevent="submit">
    <input
      v-model="text"
      type="text"
      :aria-label="label"
      :placeholder="placeholder"
      autocomplete="off"
    />
    <button class="primary">Add</button>
  </form>
</template>
