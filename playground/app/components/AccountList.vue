<script setup lang="ts">
const emit = defineEmits<{ write: [Promise<unknown>] }>()
const { admin } = useAccount()
const { data: users } = useStore().users.liveQuery(q => q.many({ orderBy: 'name' }))
</script>

<template>
  <section class="card">
    <header><h2>Accounts</h2></header>
    <ul>
      <li v-for="{ $key, id, name, role } in users" :key="$key" class="line row">
        <span class="grow">{{ name }}</span>
        <button
          class="plain"
          @click="emit('write', admin.update(id, { role: role === 'admin' ? 'member' : 'admin' }))"
        >
          {{ role === 'admin' ? 'Make member' : 'Make administrator' }}
        </button>
        <button
          class="muted"
          :aria-label="`Delete ${name}`"
          @click="emit('write', admin.delete(id))"
        >
          Delete
        </button>
      </li>
    </ul>
  </section>
</template>
