import { expect, it } from 'vitest'
import { createCatalog } from '../../../src/runtime/model/schema/catalog'
import { StoreError } from '../../../src/runtime/model/errors'
import { Policy } from '../../../src/runtime/server/access/policy'
import { Committer } from '../../../src/runtime/server/changes/committer'
import { ChangePublisher } from '../../../src/runtime/server/changes/publisher'
import { Versions } from '../../../src/runtime/server/changes/versions'
import { openDatabase } from '../../support/database'

const AUTHOR = { clientId: 'author' }

/** A committer whose versions count from 1. `published` has the title, version and author. */
async function setUp() {
  const { options } = await openDatabase()
  const collection = createCatalog(options.manifest).get('posts')
  const published = []
  const pubsub = {
    publish: (_, { record, version, originClientId }) =>
      published.push([record.title, version, originClientId]),
  }
  const publisher = new ChangePublisher({ pubsub, policy: new Policy(false), extensions: {} })
  let ticks = 0
  const committer = new Committer(new Versions(() => ++ticks, {}), publisher)

  const change = title => ({ collection, type: 'updated', record: { id: 1, title } })
  const write = (title, afterCommit = async () => title) => ({
    change: change(title),
    author: AUTHOR,
    afterCommit,
  })
  const transaction = (writes, rawChanges = [], commit = async () => {}) =>
    committer.commitTransaction({
      retry: attempt => attempt(),
      async attempt(beforeCommit) {
        beforeCommit({ writes, rawChanges })
        await commit()
      },
    })
  const target = { collection, row: { id: 1 } }
  return { committer, published, target, change, write, transaction }
}

async function refuse() {
  throw new StoreError('refused', 'No.')
}

it('publishes the changes of a row in commit order, however long their hooks take', async () => {
  const { committer, published, target, write } = await setUp()
  const hook = Promise.withResolvers()
  const slow = committer.commitWrite(target, async () => write('slow', () => hook.promise))
  await committer.commitWrite(target, async () => write('quick'))
  expect(published).toEqual([])

  hook.resolve()
  await slow
  expect(published).toEqual([
    ['slow', 1, 'author'],
    ['quick', 2, 'author'],
  ])
})

it('publishes each write of a transaction once, and to its author if its hook failed', async () => {
  const { published, change, write, transaction } = await setUp()
  const { results } = await transaction([write('a', refuse), write('b')], [change('raw')])

  expect(results).toMatchObject([
    { reason: { code: 'refused', isCommitted: true } },
    { value: 'b' },
  ])
  expect(published).toEqual([
    ['a', 1, undefined],
    ['b', 2, 'author'],
    ['raw', 3, undefined],
  ])
})

it('orders a raw write before a write that commits while the hooks run', async () => {
  const { committer, published, target, change, write, transaction } = await setUp()
  const writeAgain = () => committer.commitWrite(target, async () => write('later'))
  await transaction([write('first', writeAgain)], [change('raw')])

  expect(published.map(([title]) => title)).toEqual(['first', 'raw', 'later'])
})

it("gives the server's own write its version after a transaction that it waited for", async () => {
  const { committer, published, target, change, write, transaction } = await setUp()
  const commit = Promise.withResolvers()
  const committing = transaction([write('transaction')], [], () => commit.promise)
  const own = committer.commitServerWrite(target, async () => change('own'))
  setTimeout(commit.resolve)
  await Promise.all([committing, own])

  expect(published.map(([title]) => title)).toEqual(['transaction', 'own'])
})

it('publishes nothing for a failed commit or a no-op, and lets later writes go on', async () => {
  const { committer, published, target, write, transaction } = await setUp()
  await expect(transaction([write('rolled back')], [], refuse)).rejects.toThrow('No.')
  await committer.commitWrite(target, async () => ({ ...write('no-op'), isNoop: true }))
  await committer.commitWrite(target, async () => write('later'))

  expect(published).toEqual([['later', 2, 'author']])
})
