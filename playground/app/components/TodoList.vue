<script setup lang="ts">
const filters = { All: undefined, Open: eq('done', false), Done: eq('done', true) }
const filter = ref<keyof typeof filters>('All')
const title = ref('')
const refusal = ref('')

const store = useStore()
const { data: todos, loading, error } = await store.todos.liveQuery(q => q.many({
  where: filters[filter.value],
  orderBy: 'id.desc',
}))

/** A write shows at once, and the store takes it back if the server refuses. All that is left is to say why. */
function report(write: Promise<unknown>) {
  refusal.value = ''
  write.catch((reason: Error) => refusal.value = reason.message)
}

function add() {
  report(store.todos.create({ title: title.value }))
  title.value = ''
}
</script>

<template>
  <form @submit.prevent="add">
    <input
      v-model="title"
      type="text"
      aria-label="New to-do"
      placeholder="What needs doing?"
      autocomplete="off"
    >
    <button>Add</button>
  </form>
  <p role="alert">
    {{ refusal || error?.message }}
  </p>

  <section aria-label="To-dos">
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
      class="empty muted"
    >
      {{ loading ? 'Loading…' : filter === 'Done' ? 'Nothing is done yet.' : 'Nothing to do. Add something above.' }}
    </p>
  </section>
</template>

<style scoped>
form { display: flex; gap: 0.5rem; margin-top: 1.5rem; }
form input { padding: 0.7rem 1rem; }
form button { padding: 0 1.4rem; background: var(--accent); color: var(--surface); font-weight: 600; }
[role='alert'] { min-height: 1.5em; margin: 0.4rem 0; color: var(--danger); }
section { border: 1px solid var(--line); border-radius: 0.9rem; background: var(--surface); }
header { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; padding: 0.6rem 1rem 0.6rem 0.6rem; }
ul { margin: 0; padding: 0; list-style: none; }
.empty { margin: 0; padding: 2.5rem 1rem; border-top: 1px solid var(--line); text-align: center; }
</style>
