<script setup lang="ts">
const store = useStore()
const { user, signIn, signOut } = useAccount()
const { pending, connection } = useSyncStatus()
const { data: notes } = await store.notes.liveQuery(q => q.many({ orderBy: 'id.asc', limit: 3 }))
const { data: counter } = await store.counters.liveQuery(q => q.first(1))

const name = ref('')
const password = ref('')
const body = ref('')
</script>

<template>
  <p>{{ notes.map(note => note.body).join() }}</p>
  <output id="count">{{ counter?.value }}</output>
  <output id="pending">{{ pending }}</output>
  <output id="connection">{{ connection }}</output>

  <div v-if="user">
    <input v-model="body" name="body" />
    <button @click="store.notes.create({ owner: user.name, body })">Add</button>
    <button @click="store.$mutate.count()">Count</button>
    <button @click="signOut()">Sign out</button>
  </div>
  <div v-else>
    <input v-model="name" name="name" />
    <input v-model="password" name="password" />
    <button @click="signIn({ name, password })">Sign in</button>
  </div>
</template>
