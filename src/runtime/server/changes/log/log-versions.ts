/**
 * Versions that follow the order of the log, so that nodes need no clocks that agree.
 *
 * A position is a number that one statement reads from the database, and that rises with each
 * commit to the log. So the same position means the same rows, on whichever node it was read. A
 * version is `<epoch>:<tick>`, which clients compare like the readings of one clock. Positions have
 * the even ticks. The odd ones are for what has to lie between two positions, and tie with neither.
 *
 * Restoring a database sets its position back, after which open tabs would ignore all that is new.
 * So each node begins a new epoch when it starts, loses its place, or sees the position fall.
 * Clients do not trust the order of versions across epochs.
 *
 * Invariant: no method rejects. While a change could pass by the log, or the position cannot be
 * read, versions come from the node's own clock.
 */
import { type SQL, sql } from 'drizzle-orm'
import { parseVersion, type Version } from '../../../model/protocol/version'
import { randomId } from '../../../model/random-id'
import type { Collection, Row } from '../../../model/schema/catalog'
import type { DialectName } from '../../../model/schema/manifest'
import { keyOf } from '../../../model/values/keys'
import { sameValue } from '../../../model/values/values'
import { META } from '../../db/installation/installer'
import { log } from '../../log'
import { SharedRuns } from '../../shared-runs'
import { type Change, rowId } from '../change'
import type { SharedVersions } from '../change-feed'
import type { LogContext } from './context'
import { readRows } from './read-back'
import { BATCHES, INBOX } from './tables'

interface Reading {
  epoch: string
  position: number
}

/** The name of the epoch in `_rstore_meta`. */
const EPOCH = 'epoch'

/** The milliseconds for which a request waits for another's statement, which may hang. */
const MAX_WAIT_FOR_READING = 1000

/**
 * The tick of position 0, which lies after any clock's. A tab that has rows from a node of format 1
 * would otherwise dispute the first change to them, and refetch.
 */
const FIRST_TICK = 2 ** 52

const POSITIONS: Record<DialectName, string> = {
  // The id of the newest entry. There is one writer at a time.
  sqlite: `coalesce((select seq from sqlite_sequence where name = '${INBOX}'), 0)`,

  // How many transactions have ended. Counting the inbox would also scan its dead rows.
  postgresql: `(
    select txid_snapshot_xmax(snapshot) - (select count(*) from txid_snapshot_xip(snapshot))
    from txid_current_snapshot() as snapshot)`,

  // How many entries there have been. Those of the last batch may still be in the inbox.
  mysql: `(
    select last.total + (select count(*) from ${INBOX}) - case
      when not exists (select 1 from ${INBOX}) then 0
      else (
        select count(*)
        from json_table(last.ids, '$[*]' columns (low bigint path '$[0]', high bigint path '$[1]'))
          as ranges
        straight_join ${INBOX} on id between low and high)
      end
    from ${BATCHES} as last order by seq desc limit 1)`,
}

export class LogVersions implements SharedVersions {
  readonly #context: LogContext
  readonly #coversAll: () => boolean
  /** Lets the requests that wait for a position share one statement. */
  readonly #readings: SharedRuns<Reading | undefined> | undefined
  #latest: Reading | undefined
  /** A node that could not begin an epoch must not use the stored one, which may be old. */
  #hasBegunEpoch = false

  constructor(context: LogContext, coversAll: () => boolean, sharesStatements: boolean) {
    this.#context = context
    this.#coversAll = coversAll
    if (sharesStatements) this.#readings = new SharedRuns(MAX_WAIT_FOR_READING)
  }

  /** The epoch in which this node last read the position. */
  get epoch(): string | undefined {
    return this.#latest?.epoch
  }

  async beforeRead(): Promise<Version> {
    const reading = await this.#read()
    return reading ? versionOf(reading) : this.#context.clock()
  }

  /**
   * A position that is read after a commit may count a later write to the same row, so each row is
   * read again. If it has changed, its version is one that clients cannot order against the others,
   * which makes them refetch the row if they hear more of it.
   */
  async afterCommit(changes: Change[]): Promise<Version[]> {
    const reading = await this.#read()
    if (!reading) return changes.map(() => this.#context.clock())

    const unchanged = await this.#unchangedRows(changes).catch(() => new Set<string>())
    return changes.map(({ collection, record }) =>
      unchanged.has(rowId(collection, record)) ? versionOf(reading) : unorderedVersionOf(reading),
    )
  }

  /**
   * The version for the rechecks of changes that a read with this version has seen. It must not tie
   * with that read. A client would then mark the read's rows stale, not refetch, and evict them.
   */
  forRechecks(readVersion: Version): Version {
    const parsed = parseVersion(readVersion)
    const isFromClock = parsed?.node === parseVersion(this.#context.clock())?.node
    if (!parsed || isFromClock) return readVersion
    return `${parsed.node}:${Math.max(0, parsed.tick - 1)}`
  }

  /** Begins an epoch if the last attempt at that has failed. */
  async ensureEpoch(): Promise<void> {
    if (!this.#hasBegunEpoch) await this.beginEpoch()
  }

  async beginEpoch(): Promise<void> {
    const { database, manifest } = this.#context
    const epoch = randomId().slice(0, 8)
    const into = sql`into ${sql.raw(META)} (name, value) values (${EPOCH}, ${epoch})`
    try {
      await database.execute(
        manifest.dialect === 'postgresql'
          ? sql`insert ${into} on conflict (name) do update set value = excluded.value`
          : sql`replace ${into}`,
      )
      this.#hasBegunEpoch = true
    } catch (error) {
      this.#hasBegunEpoch = false
      log.debug('The epoch of the change log could not be stored.', error)
    }
  }

  async #read(): Promise<Reading | undefined> {
    if (!this.#hasBegunEpoch || !this.#coversAll()) return undefined

    const read = (): Promise<Reading | undefined> => this.#readPosition().catch(() => undefined)
    return this.#readings ? this.#readings.run('', read) : read()
  }

  async #readPosition(): Promise<Reading | undefined> {
    const { database, manifest } = this.#context
    const position: SQL = sql.raw(POSITIONS[manifest.dialect])
    // Only a reading that has ended before this one begins is sure to be no higher.
    const previous = this.#latest
    const [reading] = await database.query<Reading>(
      { epoch: sql`value`, position: position.mapWith(Number) },
      sql.raw(`${META} where name = '${EPOCH}'`),
    )

    if (reading && reading.epoch === previous?.epoch && reading.position < previous.position) {
      await this.beginEpoch()
      return undefined
    }
    this.#latest = reading
    return reading
  }

  /** The ids of the rows that are as the last of their changes has left them. */
  async #unchangedRows(changes: Change[]): Promise<Set<string>> {
    const lastChanges = new Map<Collection, Map<string, Change>>()
    for (const change of changes) {
      const { collection, record } = change
      const byKey = lastChanges.get(collection) ?? new Map()
      lastChanges.set(collection, byKey.set(keyOf(collection, record), change))
    }

    const unchanged = new Set<string>()
    for (const [collection, byKey] of lastChanges) {
      const keys = [...byKey.values()].map(({ record }) => record)
      const stored = await readRows(this.#context, collection, keys)
      for (const [key, change] of byKey) {
        if (this.#isOutcome(change, stored.get(key))) {
          unchanged.add(rowId(collection, change.record))
        }
      }
    }
    return unchanged
  }

  #isOutcome({ collection, type, record }: Change, stored: Row | undefined): boolean {
    if (type === 'deleted' || !stored) return type === 'deleted' && !stored

    const written = this.#context.policy.withoutSecrets(collection, record)
    return Object.entries(stored).every(([name, value]) => sameValue(written[name], value))
  }
}

function versionOf({ epoch, position }: Reading): Version {
  return `${epoch}:${FIRST_TICK + 2 * position}`
}

/** Its tick lies after every state from before the write, and before every read from now on. */
function unorderedVersionOf({ epoch, position }: Reading): Version {
  return `${epoch}_:${FIRST_TICK + 2 * position - 1}`
}
