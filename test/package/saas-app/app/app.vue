<script setup lang="ts">
const store = useStore()
const { data: tasks } = await store.tasks.liveQuery(q =>
  q.many({
    where: eq('status', 'open'),
    orderBy: 'id.asc',
    include: { assignee: true },
  }),
)
const { data: users } = await store.users.liveQuery(q =>
  q.many({
    orderBy: 'id.asc',
    include: { invitedBy: true },
  }),
)

const isMounted = ref(false)
onMounted(() => (isMounted.value = true))
</script>

<template>
  <main>
    <button
      :disabled="!isMounted"
      @click="store.tasks.create({ projectId: 'web', title: 'Review', assigneeId: 1 })"
    >
      Add
    </button>
    <ul>
      <li v-for="task in tasks" :key="task.$key" @click="task.$update({ status: 'done' })">
        {{ task.title }} for {{ task.assignee?.email }}
      </li>
    </ul>
    <p v-for="user in users" :key="user.$key">
      {{ user.email }} by {{ user.invitedBy?.email ?? 'nobody' }}
    </p>
  </main>
</template>
