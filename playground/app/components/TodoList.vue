<script setup lang="ts">
const filters = { All: undefined, Open: eq('done', false), Done: eq('done', true) }
const filter = ref<keyof typeof filters>('All')
const { refusal, report } = useRefusal()

const store = useStore()
const { data: todos, loading, error } = await store.todos.liveQuery(q => q.many({
  where: filters[filter.value],
  orderBy: 'id.desc',
}))
</script>

<template>
  <AddForm
    label="New to-do"
    placeholder="What needs doing?"
    @add="report(store.todos.create({ title: $event }))"
  />
  <p role="alert">
    {{ refusal || error?.message }}
  </p>

  <section
    class="card"
    aria-label="To-dos"
  >
    <header>
      <TodoFilter
        v-model="filter"
        :choices="Object.keys(filters)"
      />
      <span
        class="muted"
        role="status"
      >{{ todos.length }} {{ todos.length === 1 ? 'to-do' : 'to-dos' }}</span>
    </header>
    <ul v-if="todos.length">
      <TodoItem
        v-for="todo in todos"
        :key="todo.$key"
        :title="todo.title"
        :done="todo.done"
        @update="report(todo.$update($event))"
        @delete="report(todo.$delete())"
      />
    </ul>
    <p
      v-else
      class="empty"
    >
      {{ loading ? 'Loading…' : filter === 'Done' ? 'Nothing is done yet.' : 'Nothing to do. Add something above.' }}
    </p>
  </section>
</template>
