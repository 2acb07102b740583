<script setup lang="ts">
const { user, isAdmin, signIn, signUp, signOut, changePassword, deleteAccount } = useAccount()
const { refusal, report } = useRefusal()
const [name, password, newPassword, notice] = [ref(''), ref(''), ref(''), ref('')]

function submit(action: Promise<unknown>, done = '') {
  notice.value = ''
  report(
    action.then(() => {
      password.value = newPassword.value = ''
      notice.value = done
    }),
  )
}
</script>

<template>
  <div>
    <PageTitle :title="user ? user.name : 'Sign in'">
      {{
        user
          ? `You are signed in as ${isAdmin ? 'an administrator' : 'a member'}.`
          : 'Any name will do. The password needs eight characters.'
      }}
    </PageTitle>
    <form
      class="card padded stack"
      @submit.prevent="
        user
          ? submit(
              changePassword({ password, newPassword }),
              'Changed. Your other logins have ended.',
            )
          : submit(signIn({ name, password }))
      "
    >
      <label v-if="!user">Name <input v-model="name" autocomplete="username" /></label>
      <label
        >Password <input v-model="password" type="password" autocomplete="current-password"
      /></label>
      <label v-if="user"
        >New password <input v-model="newPassword" type="password" autocomplete="new-password"
      /></label>
      <div class="row wrap">
        <button class="primary">
          {{ user ? 'Change password' : 'Sign in' }}
        </button>
        <button type="button" @click="submit(user ? signOut() : signUp({ name, password }))">
          {{ user ? 'Sign out' : 'Create account' }}
        </button>
        <button
          v-if="user"
          type="button"
          class="muted"
          @click="submit(deleteAccount({ password }))"
        >
          Delete account
        </button>
      </div>
    </form>
    <p role="alert">
      {{ refusal }} <span class="muted">{{ notice }}</span>
    </p>
    <AccountList v-if="isAdmin" @write="report" />
  </div>
</template>
