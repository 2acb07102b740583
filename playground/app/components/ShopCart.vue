<script setup lang="ts">
const { user } = useAccount()
const { refusal, report } = useRefusal()

const store = useStore()
const { data: items, error } = await store.$query.cart()
const total = computed(
  () =>
    items.value?.reduce((sum, { quantity, album }) => sum + quantity * (album?.cents ?? 0), 0) ?? 0,
)
</script>

<template>
  <section class="card" aria-label="Cart">
    <header>
      <h2>Cart</h2>
      <strong class="price" role="status">{{ price(total) }}</strong>
    </header>
    <div v-for="{ $key, albumId, album, quantity } in items" :key="$key" class="line row">
      <RecordSleeve :id="albumId" />
      <span class="grow">{{ quantity }} × {{ album?.title }}</span>
      <button
        v-for="(by, sign) in { '−': -1, '+': 1 }"
        :key="sign"
        class="plain"
        :aria-label="`One ${by > 0 ? 'more' : 'less'} of ${album?.title}`"
        @click="report(store.$mutate.changeCart({ albumId, by }))"
      >
        {{ sign }}
      </button>
    </div>
    <p v-if="refusal || error || !items?.length" class="line muted">
      <template v-if="user">
        {{ refusal || error?.message || 'It is empty. Pick an artist, and add an album.' }}
      </template>
      <template v-else> <NuxtLink to="/account">Sign in</NuxtLink> to have a cart. </template>
    </p>
  </section>
</template>
