<script setup lang="ts">
const { user } = useAccount()
const { refusal, report } = useRefusal()
const store = useStore()

// There is no condition here: the server's rules decide which teams these are.
const {
  data: teams,
  loading,
  error,
} = await store.teams.liveQuery(q => q.many({ orderBy: 'id.desc' }))
</script>

<template>
  <div>
    <PageTitle title="Teams">
      A team's list is for its members. Take one out, and it leaves their screen.
    </PageTitle>
    <p v-if="!user" class="card empty">
      <NuxtLink to="/account">Sign in</NuxtLink> to see your teams.
    </p>
    <template v-else>
      <AddForm
        label="New team"
        placeholder="Name a new team"
        @add="report(store.teams.create({ name: $event, ownerId: user.id }))"
      />
      <p role="alert">
        {{ refusal || error?.message }}
      </p>
      <TeamCard
        v-for="team in teams"
        :id="team.id"
        :key="team.$key"
        :name="team.name"
        :can-manage="team.ownerId === user.id || user.role === 'admin'"
        @write="report"
      />
      <p v-if="!teams.length" class="card empty">
        {{ loading ? 'Loading…' : 'You are in no team yet.' }}
      </p>
    </template>
  </div>
</template>
