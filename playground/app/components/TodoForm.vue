<script setup lang="ts">
const { id } = defineProps<{ id: number }>()
const emit = defineEmits<{ close: [] }>()

const form = await useStore().todos.updateForm(id)
form.$onSuccess(() => emit('close'))
</script>

<template>
  <form
    class="stack padded"
    aria-label="Details"
    @submit.prevent="form.$submit().catch(() => {})"
    @keydown.esc="emit('close')"
  >
    <label>Title <input v-model="form.title" /></label>
    <label>Notes <input v-model="form.notes" :aria-invalid="!!form.$errors.notes" /></label>
    <div class="row">
      <button class="primary" :disabled="!form.$hasChanges() || form.$loading">Save</button>
      <button type="button" @click="emit('close')">Cancel</button>
      <p role="alert">
        {{ form.$errors.notes ? `Notes ${form.$errors.notes}.` : form.$error?.message }}
      </p>
    </div>
  </form>
</template>
