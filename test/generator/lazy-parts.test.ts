import { expect, it } from 'vitest'
import { withLazyParts } from '../../src/generator/lazy-parts'

function partsFor(statement) {
  const code = withLazyParts(`export {}\n${statement}`, '/app/page.vue', '/runtime') ?? ''
  return [...code.matchAll(/__provide(\w+)\(\)/g)].map(([, name]) => name)
}

it.each([
  ['store.posts.createForm()', ['Forms']],
  ['store.posts.subscribe(q => q.many())', ['Subscribe']],
  ['const { subscribe } = store.posts', ['Subscribe']],
  ["store.posts['subscribe']", ['Subscribe']],
  ['for (const subscriber of subscribers) unsubscribe(subscriber)', []],
  ['piniaStore.$subscribe(save)', []],
  ['const { fetchMore } = query', ['FetchMore']],
  ['useVirtualQuery(store.posts, options)', ['FetchMore']],
  ['store.posts.liveQuery(q => q.count())', ['AggregateOverlay']],
  ["store.posts.max('views')", ['AggregateOverlay']],
  ['store.$cache.clear()', ['RareMembers']],
  ['const count = Math.max(1, 2)', []],
  ['store.posts.liveQuery(q => q.many())', []],
])('a script with %s gets the parts %j', (statement, parts) => {
  expect(partsFor(statement)).toEqual(parts)
})

it.each([
  ['zod', false],
  ['@vue/reactivity', false],
  ['zod-and-store', true],
])('a script of the package %s gets parts: %s', (name, getsParts) => {
  const id = `/app/node_modules/${name}/index.js`
  expect(!!withLazyParts('export const short = text.max(9)', id, '/runtime')).toBe(getsParts)
})
