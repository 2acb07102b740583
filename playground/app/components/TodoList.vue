<script setup lang="ts">
const filters = { All: undefined, Open: eq('done', false), Done: eq('done', true) }
const filter = ref<keyof typeof filters>('All')
const { refusal, report } = useRefusal()

const store = useStore()
const {
  data: todos,
  loading,
  error,
} = await store.todos.liveQuery(q =>
  q.many({
    where: filters[filter.value],
    orderBy: ['position', 'id.desc'],
  }),
)
const { undo, redo, canUndo, canRedo } = useUndo()
const opened = ref<string>()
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

  <TodoConflicts @write="report" />
  <section class="card" aria-label="To-dos">
    <header>
      <TodoFilter v-model="filter" :choices="Object.keys(filters)" />
      <span class="muted" role="status"
        >{{ todos.length }} {{ todos.length === 1 ? 'to-do' : 'to-dos' }}</span
      >
    </header>
    <ul v-if="todos.length">
      <TodoItem
        v-for="(todo, index) in todos"
        :key="todo.$key"
        :title="todo.title"
        :done="todo.done"
        @update="report(todo.$update($event))"
        @delete="report(todo.$delete())"
      >
        <template #tools>
          <button
            v-for="[icon, way, neighbour] in [
              ['↑', 'up', todos[index - 1]],
              ['↓', 'down', todos[index + 1]],
            ] as const"
            :key="way"
            :data-icon="icon"
            :aria-label="`Move ${todo.title} ${way}`"
            :disabled="!neighbour"
            @click="report(store.$mutate.moveTodo({ id: todo.id, to: neighbour!.id }))"
          />
          <button
            data-icon="…"
            :aria-label="`Details of ${todo.title}`"
            :aria-expanded="opened === todo.$key"
            @click="opened = opened === todo.$key ? undefined : todo.$key"
          />
        </template>
        <TodoForm v-if="opened === todo.$key" :id="todo.id" @close="opened = undefined" />
        <small v-else-if="todo.notes" class="muted">{{ todo.notes }}</small>
      </TodoItem>
    </ul>
    <p v-else class="empty">
      {{
        loading
          ? 'Loading…'
          : filter === 'Done'
            ? 'Nothing is done yet.'
            : 'Nothing to do. Add something above.'
      }}
    </p>
    <footer class="row">
      <button
        class="plain"
        :disabled="todos.every(todo => todo.done)"
        @click="report(store.$mutate.completeAll())"
      >
        Complete all
      </button>
      <span class="grow" />
      <button :disabled="!canUndo" @click="report(undo())">Undo</button>
      <button :disabled="!canRedo" @click="report(redo())">Redo</button>
    </footer>
  </section>
</template>

<style scoped>
small {
  padding: 0 0.55rem;
  overflow-wrap: anywhere;
}
</style>
