<script setup lang="ts">
const { title, done } = defineProps<{ title: string; done: boolean }>()
const emit = defineEmits<{ update: [patch: { title?: string; done?: boolean }]; delete: [] }>()

/** The text being edited, kept apart so that a change from another window does not overwrite it. */
const draft = ref<string>()
let original = ''
const field = useTemplateRef('field')
const label = useTemplateRef('label')

async function edit() {
  draft.value = original = title
  await nextTick()
  field.value?.focus()
  field.value?.select()
}

function save() {
  if (draft.value !== undefined && draft.value !== original) emit('update', { title: draft.value })
  draft.value = undefined
}

async function close() {
  draft.value = undefined
  await nextTick()
  label.value?.focus()
}

function submit() {
  save()
  return close()
}
</script>

<template>
  <li :class="{ done }">
    <input
      type="checkbox"
      :checked="done"
      :aria-label="title"
      @change="emit('update', { done: !done })"
    />
    <button
      v-if="draft === undefined"
      ref="label"
      class="title"
      :aria-label="`Edit ${title}`"
      @click="edit"
    >
      {{ title }}
    </button>
    <form v-else @submit.prevent="submit">
      <input
        ref="field"
        v-model="draft"
        type="text"
        aria-label="Title"
        @blur="save"
        @keydown.esc="close"
      />
    </form>
    <div class="tools">
      <slot name="tools" />
      <button data-icon="×" :aria-label="`Delete ${title}`" @click="emit('delete')" />
    </div>
    <div class="below">
      <slot />
    </div>
  </li>
</template>

<style scoped>
li {
  display: grid;
  grid-template-columns: auto minmax(0, 1fr) auto;
  align-items: center;
  gap: 0 0.4rem;
  padding: 0.3rem 0.4rem 0.3rem 1rem;
  border-top: 1px solid var(--line);
}
[type='checkbox'] {
  width: 1.35rem;
  height: 1.35rem;
  margin: 0;
  accent-color: var(--accent);
  cursor: pointer;
}
.title,
[type='text'] {
  padding: 0.5rem;
  text-align: start;
  overflow-wrap: anywhere;
  cursor: text;
}
.done .title {
  color: var(--muted);
  text-decoration: line-through;
}
.title:hover {
  background: var(--tint);
}
.tools {
  display: flex;
}
.tools :deep(button) {
  width: 2.1rem;
  height: 2.75rem;
  padding: 0;
  color: var(--muted);
  font-size: 1.2rem;
}
.tools :deep(button)::before {
  content: attr(data-icon);
}
.below {
  grid-column: 2 / -1;
}
</style>
