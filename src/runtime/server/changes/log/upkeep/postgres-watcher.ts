import { createHash } from 'node:crypto'
import { sql } from 'drizzle-orm'
import type { Database } from '../../../db/database'
import { causesOf } from '../../../db/failures'
import { META, MIGRATION_ADVICE, quoteText } from '../../../db/installation/installer'
import { log } from '../../../log'
import { createWarnOnce } from '../../../log-once'
import type { Inbox } from '../inbox'
import { readTriggerStates, type TriggerState } from './postgres-catalogue'
import { enableAlways, type PostgresTrigger } from '../triggers/postgres'

/** For each trigger, its state on its table and on that table's partitions and children. */
type StatesByTrigger = Map<PostgresTrigger, TriggerState[]>

/** A repair that the database has refused. */
interface Refusal {
  state: TriggerState
  statements: string[]
  reason: string
}

/** A repair waits for open writes, and new writes wait behind it. So it waits only briefly. */
const LOCK_TIMEOUT = '100ms'
const LOCK_NOT_AVAILABLE = '55P03'
/** Milliseconds until a repair that the database refused is tried again. */
const RETRY_DELAY = 60_000

/** The statements that make a trigger fire for every write to one relation. */
function repairsOf(trigger: PostgresTrigger, { relation, role, status }: TriggerState): string[] {
  // A disabled trigger is left alone, since that is done on purpose, as for a restore.
  if (status === 'always' || status === 'disabled') return []
  const enable = enableAlways(trigger.name, relation)
  if (status === 'origin') return [enable]
  // A partition gets its row trigger from its parent.
  return role === 'partition' ? [] : [trigger.createOn(relation), enable]
}

/**
 * PostgreSQL can change a table's rows and fire no trigger: by DDL on the table or its partitions,
 * or while the trigger is disabled. The watcher detects both in the catalogue, and has clients
 * refetch. It also keeps the triggers firing for replicated rows, and for the rows of child tables.
 */
export class PostgresWatcher {
  /** The collections with a disabled trigger, whose writes the log does not get. */
  disabled = new Set<string>()
  /** The digests that this node has acted on, in case it lacks the right to store them. */
  readonly #seen = new Map<string, string>()
  readonly #warnOnce = createWarnOnce()
  readonly #database: Database
  readonly #inbox: Pick<Inbox, 'addResets'>
  #nextRepair = 0

  constructor(database: Database, inbox: Pick<Inbox, 'addResets'>) {
    this.#database = database
    this.#inbox = inbox
  }

  async inspect(triggers: PostgresTrigger[]): Promise<void> {
    let states = await this.#read(triggers)
    const hasRepaired = await this.#repair(states)
    if (hasRepaired) states = await this.#read(triggers)

    this.#noteDisabled(states)
    for (const [trigger, family] of states) await this.#resetIfChanged(trigger, family)
  }

  async #read(triggers: PostgresTrigger[]): Promise<StatesByTrigger> {
    const families = new Map(triggers.map(({ name }) => [name, [] as TriggerState[]]))
    for (const state of await readTriggerStates(this.#database, triggers)) {
      families.get(state.trigger)?.push(state)
    }
    return new Map(triggers.map(trigger => [trigger, families.get(trigger.name) ?? []]))
  }

  /** Returns whether a trigger was repaired. */
  async #repair(states: StatesByTrigger): Promise<boolean> {
    if (Date.now() < this.#nextRepair) return false

    let hasRepaired = false
    const refusals: Refusal[] = []
    for (const [trigger, family] of states) {
      for (const state of family) {
        const statements = repairsOf(trigger, state)
        if (!statements.length) continue
        try {
          await this.#executeTogether(statements)
          hasRepaired = true
        } catch (error) {
          const cause = causesOf(error).at(-1) as (Error & { code?: string }) | undefined
          if (cause?.code === LOCK_NOT_AVAILABLE) continue
          refusals.push({ state, statements, reason: String(cause?.message ?? error) })
        }
      }
    }

    if (refusals.length) {
      this.#nextRepair = Date.now() + RETRY_DELAY
      this.#warnOnce(describeRefusals(refusals))
    }
    return hasRepaired
  }

  /** One statement is one transaction, also behind a pooler and on a driver that has none. */
  #executeTogether(statements: string[]): Promise<void> {
    const body = `begin set local lock_timeout = '${LOCK_TIMEOUT}'; ${statements.join('; ')}; end`
    return this.#database.execute(sql.raw(`do ${quoteText(body)}`))
  }

  #noteDisabled(states: StatesByTrigger): void {
    const previouslyDisabled = this.disabled
    this.disabled = new Set()
    for (const [{ collection }, family] of states) {
      const state = family.find(({ status }) => status === 'disabled')
      if (!state || this.disabled.has(collection)) continue
      this.disabled.add(collection)

      if (previouslyDisabled.has(collection)) continue
      log.warn(
        `The change log's triggers on ${state.relation} are disabled, so writes made ` +
          `elsewhere are not seen until: alter table ${state.relation} enable trigger user`,
      )
    }
  }

  /** Resets a collection if its trigger's fingerprints differ from those last seen. */
  async #resetIfChanged(
    { name, collection }: PostgresTrigger,
    family: TriggerState[],
  ): Promise<void> {
    const fingerprints = family.map(({ fingerprint }) => fingerprint).sort()
    const digest = createHash('sha256').update(fingerprints.join()).digest('hex')

    const isKnown = digest === family[0]?.stored || digest === this.#seen.get(name)
    // A new trigger has recorded a reset by itself, and one from the first release has no digest.
    const isFirst = !family[0]?.stored && !this.#seen.has(name)
    const isSettled = isKnown || (isFirst && (await this.#storeDigest(name, digest)))
    if (!isSettled) {
      await this.#inbox.addResets([collection])
      await this.#storeDigest(name, digest)
    }
    this.#seen.set(name, digest)
  }

  /** Returns whether it is stored. Then a change while no node runs is detected too. */
  async #storeDigest(trigger: string, digest: string): Promise<boolean> {
    try {
      await this.#database.execute(
        sql`insert into ${sql.raw(META)} (name, value) values (${trigger}, ${digest})
          on conflict (name) do update set value = excluded.value`,
      )
      return true
    } catch (error) {
      log.debug('The state of a table could not be stored.', error)
      return false
    }
  }
}

function describeRefusals(refusals: Refusal[]): string {
  const relations = [...new Set(refusals.map(({ state }) => state.relation))].sort()
  // The schema does not name child tables, so the command cannot print their statements.
  const forChildren = refusals
    .filter(({ state }) => state.role === 'child')
    .flatMap(({ statements }) => statements.map(statement => `\n${statement};`))
  return (
    `The change log misses some writes to ${relations.join(', ')}, such as replicated ones. ` +
    `The database said: ${refusals[0]?.reason}. ${MIGRATION_ADVICE}` +
    (forChildren.length ? ` Add these statements:${forChildren.join('')}` : '')
  )
}
