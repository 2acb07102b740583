import { describe, expect, it } from 'vitest'
import { Cache } from '../../../src/runtime/client/cache/cache'
import { applyChange } from '../../../src/runtime/client/cache/changes'
import {
  concurrentWriteStamp,
  Floor,
  hasChangedSince,
  hasNewerState,
  isFromOtherNode,
  isOvertaken,
  predatesClear,
  provesMissing,
} from '../../../src/runtime/client/cache/freshness'
import { STORED } from '../../../src/runtime/client/cache/stamp'
import { parseVersion } from '../../../src/runtime/model/protocol/version'
import { createCatalog } from '../../../src/runtime/model/schema/catalog'

// Times are places in the client's own order of events. A version is `<node>:<tick>`.
const message = (arrived, version?) => ({ at: arrived, version: parseVersion(version) })
const read = (sent, arrived, version) => ({ ...message(sent, version), span: [sent, arrived] })
const write = (sent, arrived, version) => ({ ...message(arrived, version), span: [sent, arrived] })

const collection = createCatalog({
  dialect: 'sqlite',
  collections: {
    notes: {
      fields: { id: { type: 'integer' }, title: { type: 'text' }, body: { type: 'text' } },
      key: ['id'],
    },
  },
}).get('notes')

// Each step is something that reaches the cache about one row.
const note = title => ({ id: 1, title, body: title })
const loaded = (title, stamp) => cache => cache.table(collection).load(note(title), stamp, true)
const titleLoaded = (title, stamp) => cache =>
  cache.table(collection).load({ id: 1, title }, stamp, false)
const updated = (title, stamp) => cache =>
  applyChange(cache, { collection, type: 'updated', row: note(title), stamp })
const deleted = stamp => cache =>
  applyChange(cache, { collection, type: 'deleted', row: { id: 1 }, stamp })
const written = (title, stamp) => cache =>
  applyChange(cache, {
    collection,
    type: 'updated',
    row: note(title),
    stamp,
    sentAt: { at: stamp.span[0] },
  })
const missed = stamp => cache => {
  const table = cache.table(collection)
  table.evict(table.entryOf({ id: 1 }), stamp)
}

/** Runs the steps, with a view of the table that is in use or idle. */
function outcomeOf(steps, isViewInUse = true) {
  const cache = new Cache(() => {})
  const table = cache.table(collection)
  let refetches = false
  const view = {
    refetchesAtOnce: isViewInUse,
    onEntryChange() {},
    invalidate: () => (refetches = true),
  }
  table.entryListeners.add(view, undefined)
  for (const step of steps) step(cache)
  return { row: table.entryOf({ id: 1 }).row, refetches }
}

const shows = row => ({ row, refetches: false })
const refetchesAndShows = row => ({ row, refetches: true })
const NO_ROW = undefined

describe('a row', () => {
  it('rule 3: is refetched if a late message from another node beats a newer response', () => {
    const steps = [updated('old', message(2, 'a:10')), loaded('new', read(1, 3, 'b:20'))]
    expect(outcomeOf(steps)).toEqual(refetchesAndShows(note('old')))
  })

  it('rule 5: that a recheck has evicted does not come back in an older state', () => {
    const rechecked = cache => {
      const stamp = message(3)
      cache.table(collection).markStale(stamp)
      cache.table(collection).evictStale(stamp)
    }
    const late = updated('old', message(Infinity, 'a:10'))
    expect(outcomeOf([loaded('new', read(1, 2, 'a:20')), rechecked, late]).row).toBe(NO_ROW)
  })

  // prettier-ignore
  it.each([
    ['1: a later version from the same node wins',
      [updated('old', message(1, 'a:1')), updated('new', message(2, 'a:2'))], shows(note('new'))],
    ['1: a late message from the same node is ignored',
      [updated('new', message(1, 'a:2')), updated('old', message(2, 'a:1'))], shows(note('new'))],
    ['1: a read that was sent first wins with the later version',
      [updated('old', message(2, 'a:1')), loaded('new', read(1, 3, 'a:2'))], shows(note('new'))],
    ['2: across nodes, the later arrival wins if the clocks agree',
      [updated('old', message(1, 'a:1')), updated('new', message(2, 'b:2'))], shows(note('new'))],
    ['2: a read from another node loses to a change that arrived after it was sent',
      [updated('new', message(2, 'a:1')), loaded('old', read(1, 3, 'b:0'))], shows(note('new'))],
    ['2: without versions, the later arrival wins',
      [updated('old', message(1)), updated('new', message(2))], shows(note('new'))],
    ['3: a disputed message is ignored, and the view refetches',
      [updated('held', message(1, 'a:2')), updated('other', message(2, 'b:1'))],
      refetchesAndShows(note('held'))],
    ['3: a disputed message that changes nothing needs no refetch',
      [updated('same', message(1, 'a:2')), updated('same', message(2, 'b:1'))], shows(note('same'))],
    ['3: a read that was sent after the held state arrived wins, whatever the clocks say',
      [updated('old', message(1, 'a:2')), loaded('new', read(2, 3, 'b:1'))], shows(note('new'))],
    ['4a: an own write that raced with a change on another node is refetched',
      [updated('theirs', message(2, 'a:1')), written('mine', write(1, 3, 'b:2'))],
      refetchesAndShows(note('mine'))],
    ['4a: on one node, the versions decide that race',
      [updated('theirs', message(2, 'a:2')), written('mine', write(1, 3, 'a:1'))],
      shows(note('theirs'))],
    ['4a: own writes do not race with each other',
      [written('first', write(1, 3, 'a:1')), written('second', write(2, 4, 'b:2'))],
      shows(note('second'))],
    ['4b: a change from another node that follows an own write is refetched',
      [written('mine', write(1, 2, 'a:1')), updated('theirs', message(3, 'b:2'))],
      refetchesAndShows(note('theirs'))],
    ['5: an older read does not revive a deleted row',
      [deleted(message(2, 'a:2')), loaded('old', read(1, 3, 'a:1'))], shows(NO_ROW)],
    ['5: a newer state replaces a tombstone',
      [deleted(message(1, 'a:1')), updated('new', message(2, 'a:2'))], shows(note('new'))],
    ['5: a late delete is ignored',
      [updated('new', message(1, 'a:2')), deleted(message(2, 'a:1'))], shows(note('new'))],
    ['5: a state from before the row went missing is ignored, and the view refetches',
      [missed(read(2, 3, 'a:2')), loaded('old', read(1, 4, 'a:1'))], refetchesAndShows(NO_ROW)],
    ['5: a state from after the row went missing brings it back',
      [missed(read(1, 2, 'a:1')), loaded('new', read(3, 4, 'a:2'))], shows(note('new'))],
    ['6: an older whole row fills in only the fields that a partial read did not bring',
      [titleLoaded('new', read(2, 3, 'a:2')), loaded('old', read(1, 4, 'a:1'))],
      shows({ id: 1, title: 'new', body: 'old' })],
    ['6: an older partial read is ignored',
      [loaded('new', read(2, 3, 'a:2')), titleLoaded('old', read(1, 4, 'a:1'))], shows(note('new'))],
    ['6: a delete loses to a newer partial read',
      [titleLoaded('new', read(1, 2, 'a:2')), deleted(message(3, 'a:1'))],
      shows({ id: 1, title: 'new' })],
    ['7: a stored row loses to the server',
      [loaded('new', read(1, 2, 'a:1')), loaded('stored', STORED)], shows(note('new'))],
    ['7: a stored row does not revive a deleted one',
      [deleted(message(1, 'a:1')), loaded('stored', STORED)], shows(NO_ROW)],
  ])('rule %s', (_, steps, expected) => {
    expect(outcomeOf(steps)).toEqual(expected)
  })

  it('rule 3: takes a disputed message if no view in use can refetch', () => {
    const steps = [updated('held', message(1, 'a:2')), updated('other', message(2, 'b:1'))]
    expect(outcomeOf(steps, false)).toEqual(shows(note('other')))
  })
})

describe("a view's response", () => {
  it.each([
    ['overlaps a write on another node', write(1, 3, 'b:1'), { at: 3 }],
    ['overlaps a write on the same node', write(1, 3, 'a:1'), undefined],
    ['is followed by a write', write(5, 6, 'b:1'), undefined],
    ["overlaps someone else's change", message(3, 'b:1'), undefined],
  ])('rule 4c: when its read %s', (_, changeStamp, invalidatedWith) => {
    expect(concurrentWriteStamp({ changeStamp }, read(2, 4, 'a:5'))).toEqual(invalidatedWith)
  })

  const response = read(2, 4, 'a:5')
  const older = message(6, 'a:4')
  const newer = message(3, 'a:6')

  it.each([
    ['is overtaken by a newer one', isOvertaken(response, newer), true],
    ['is not overtaken by an older one', isOvertaken(response, older), false],
    ['is not overtaken if it is the first', isOvertaken(response, undefined), false],
    ['misses a newer change', hasChangedSince({ changeStamp: newer }, response), true],
    ['has seen an older change', hasChangedSince({ changeStamp: older }, response), false],
    ['takes no read for a change', hasChangedSince({ newestStamp: newer }, response), false],
    ['is behind a newer read', hasNewerState({ newestStamp: newer }, response), true],
    ['proves an older row missing', provesMissing({ newestStamp: older }, response), true],
    ['proves nothing of a newer row', provesMissing({ newestStamp: newer }, response), false],
    ['shares its node with a row', isFromOtherNode({ newestStamp: newer }, response), false],
    ['is from another node', isFromOtherNode({ newestStamp: message(3, 'b:6') }, response), true],
    ['predates a later clear', predatesClear({ clearedAt: message(3) }, response), true],
    ['outlives an earlier clear', predatesClear({ clearedAt: message(1) }, response), false],
  ])('rule 8: %s', (_, decision, expected) => {
    expect(decision).toBe(expected)
  })

  it.each([
    ['nothing', [], false],
    ['an older change', [older], false],
    ['a newer change', [newer], true],
    ['a newer change and then an older one', [newer, older], true],
    ['the client, and then a late message', [message(3), older], true],
  ])('rule 8: when it is invalidated by %s', (_, stamps, isOutOfDate) => {
    const floor = new Floor()
    for (const stamp of stamps) floor.raise(stamp)
    expect(floor.isAbove(response)).toBe(isOutOfDate)
  })

  it('rule 8: a later invalidation from another node counts, even with an older version', () => {
    const floor = new Floor()
    floor.raise(read(1, 4, 'b:30'))
    floor.raise(message(5, 'b:20'))
    const responses = [read(2, 3, 'a:10'), read(6, 7, 'a:10'), read(6, 7, 'b:25')]
    expect(responses.map(response => floor.isAbove(response))).toEqual([true, false, true])
  })
})
