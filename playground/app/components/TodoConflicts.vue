<script setup lang="ts">
const { $conflicts } = useStore()
const emit = defineEmits<{ write: [Promise<unknown>] }>()
const describe = (fields: string[], row: Record<string, unknown>) =>
  fields.map(field => row[field]).join(', ')
</script>

<template>
  <section
    v-for="{ id, fields, local, remote, resolve } in $conflicts.list"
    :key="id"
    class="card notice row wrap"
    aria-label="Conflict"
  >
    <p>Somebody else has changed the {{ fields.join(' and ') }} of this to-do too.</p>
    <button class="plain" @click="emit('write', resolve('local'))">
      Keep mine: {{ describe(fields, local) }}
    </button>
    <button class="plain" @click="emit('write', resolve('remote'))">
      Keep theirs: {{ describe(fields, remote) }}
    </button>
  </section>
</template>
