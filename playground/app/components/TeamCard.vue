<script setup lang="ts">
const { id } = defineProps<{ id: number; name: string; canManage: boolean }>()
const emit = defineEmits<{ write: [Promise<unknown>] }>()

const store = useStore()
const { data: tasks } = store.tasks.liveQuery(q =>
  q.many({ where: eq('teamId', id), orderBy: 'id.desc' }),
)
const { data: members } = store.members.liveQuery(q =>
  q.many({ where: eq('teamId', id), include: { user: true } }),
)

async function invite(name: string) {
  const user = await store.users.findFirst({
    where: eq('name', name.trim().toLowerCase()),
    fetchPolicy: 'fetch-only',
  })
  if (!user) throw new Error(`Nobody is called "${name}".`)
  await store.members.create({ teamId: id, userId: user.id })
}
</script>

<template>
  <section class="card" :aria-label="name">
    <header>
      <h2 class="grow">
        {{ name }}
      </h2>
      <button
        v-for="member in members"
        :key="member.$key"
        class="plain"
        :disabled="!canManage"
        :aria-label="`Remove ${member.user?.name}`"
        @click="emit('write', member.$delete())"
      >
        {{ member.user?.name }} {{ canManage ? '×' : '' }}
      </button>
      <button v-if="canManage" class="muted" @click="emit('write', store.teams.delete(id))">
        Delete team
      </button>
    </header>
    <ul>
      <TodoItem
        v-for="task in tasks"
        :key="task.$key"
        :title="task.title"
        :done="task.done"
        @update="emit('write', task.$update($event))"
        @delete="emit('write', task.$delete())"
      />
    </ul>
    <footer class="row wrap">
      <AddForm
        class="grow"
        label="New task"
        placeholder="Add a task"
        @add="emit('write', store.tasks.create({ teamId: id, title: $event }))"
      />
      <AddForm
        v-if="canManage"
        class="grow"
        label="New member"
        placeholder="Add a member by name"
        @add="emit('write', invite($event))"
      />
    </footer>
  </section>
</template>

<style scoped>
footer form {
  flex-basis: 16rem;
}
</style>
