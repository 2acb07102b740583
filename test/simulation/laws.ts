import { isDeepStrictEqual } from 'node:util'
import { QUERIES } from './tab'

export class Breach extends Error {
  constructor(
    readonly law,
    detail,
  ) {
    super(`Law ${law}: ${detail}`)
  }
}

/** Watches one run from outside, knowing only the database and what the app can see. */
export class Laws {
  /** Each write by its token: its tab, and what became of its promise. */
  readonly writes = new Map()
  readonly #everReadable = new Map([
    ['ada', new Set()],
    ['bob', new Set()],
  ])
  readonly #seen = new WeakMap()
  #audited = 0
  #sampledChanges

  constructor(private readonly world) {}

  /** Call this after each step, so that no moment at which a row was readable is missed. */
  sample() {
    const [{ changes }] = this.world.all('select total_changes() as changes')
    if (changes === this.#sampledChanges) return
    this.#sampledChanges = changes

    const fresh = this.world.all('select * from audit where rowid > ?', this.#audited)
    this.#audited += fresh.length
    for (const [user, ids] of this.#everReadable) {
      const teams = this.world
        .all('select teamId from members where person = ?', user)
        .map(({ teamId }) => teamId)
      for (const { id } of [
        ...this.world.notesOf(user),
        ...fresh.filter(({ owner, teamId }) => owner === user || teams.includes(teamId)),
      ]) {
        ids.add(id)
      }
    }
  }

  /** 2: no message has a row, or the key of one, that its user could never read. */
  checkMessage({ user }, text) {
    for (const [, id, key] of text.matchAll(
      /"id":(\d+),"teamId"|"collection":"notes"[^{]*\{"id":(\d+)/g,
    )) {
      if (!this.#everReadable.get(user).has(Number(id ?? key))) {
        throw new Breach(2, `${user} was sent note ${id ?? key}: ${text}`)
      }
    }
  }

  /** 4: no row shows an older state than it has, and none that was seen to be deleted comes back. */
  checkScreen(tab) {
    const seen = this.#seen.get(tab) ?? { revisions: new Map(), gone: new Set() }
    this.#seen.set(tab, seen)
    const rows = tab.queries.flatMap(({ data }) => data.value).filter(row => !row.$isOptimistic)
    for (const { id, revision } of rows) {
      if (revision < seen.revisions.get(id)) {
        throw new Breach(4, `${tab.name} went back to revision ${revision} of note ${id}`)
      }
      if (seen.gone.has(id)) throw new Breach(4, `${tab.name} revived note ${id}`)
    }
    for (const { id, revision } of rows) seen.revisions.set(id, revision)
    // A row can also leave for a pending delete or a lost right, and then rightly return.
    const deleted =
      tab.hasDeleted || this.world.hasChangedRights
        ? []
        : [...seen.revisions.keys()].filter(
            id => tab.deleted.has(id) && !tab.store.notes.peekFirst(id),
          )
    for (const id of deleted) seen.gone.add(id)
  }

  /** 5: a user whom no change concerns has cost no frame and no statement. */
  checkWork() {
    const [work] = this.world.bystanderWork
    if (work) throw new Breach(5, `a change has cost a bystander ${work}`)
    if (!this.world.nodes.every(node => node.hasBystander)) {
      throw new Error('A node has no bystander, so nothing was counted.')
    }
  }

  /** 1: once all is quiet, each query is the database's answer. */
  checkQueries(tab) {
    QUERIES.forEach(([, rest], position) => {
      const [shown, answer] = [
        tab.queries[position].data.value.map(row => ({ ...row })),
        this.world.notesOf(tab.user, rest),
      ]
      if (!isDeepStrictEqual(shown, answer)) {
        throw new Breach(
          1,
          `${tab.name} shows ${JSON.stringify(shown)} for "${rest}", and not ${JSON.stringify(answer)}`,
        )
      }
    })
  }

  /** 3: each accepted write is there once or is listed as failed, none is there twice, and those of one tab are in order. */
  checkWrites(tabs) {
    const applied = this.world
      .all('select token from audit order by rowid')
      .map(({ token }) => token)
    const failed = JSON.stringify(
      tabs.flatMap(
        ({ store }) => store.$sync?.failed.map(({ writes, mutator }) => [writes, mutator]) ?? [],
      ),
    )
    const last = new Map()
    for (const [token, { tab, isAccepted, error }] of this.writes) {
      const count = applied.filter(other => other === token).length
      const isRefused = failed.includes(token) || (!!error && error.code !== 'unreachable')
      if (count > 1 || (isRefused && count) || (isAccepted && !isRefused && !count)) {
        throw new Breach(
          3,
          `${token} of ${tab.name} was applied ${count} times, and ${isRefused ? 'refused' : 'not refused'}`,
        )
      }
      if (!count || !isAccepted) continue
      if (applied.indexOf(token) < last.get(tab)) {
        throw new Breach(3, `${token} of ${tab.name} has overtaken an earlier write`)
      }
      last.set(tab, applied.indexOf(token))
    }
    const waiting = tabs.find(({ store }) => store.$sync?.pending)
    if (waiting) {
      throw new Breach(
        3,
        `${waiting.name} still has pending writes: ${waiting.store.$sync.error?.message}`,
      )
    }
  }
}
