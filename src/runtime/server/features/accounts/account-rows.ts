import { defined } from '../../../model/assert'
import { eq } from '../../../model/conditions/operators'
import { parseCondition } from '../../../model/conditions/parse'
import type { Condition } from '../../../model/conditions/types'
import { parseQuery } from '../../../model/queries/parse'
import type { Collection, Row } from '../../../model/schema/catalog'
import { parseKey } from '../../../model/values/keys'
import { readBody } from '../../../model/values/values'
import type { Change } from '../../changes/change'
import type { WriteContext } from '../../mutations/context'
import { validateInsert, validateUpdate } from '../../operations/validate'

/** An update is made only if these fields are still as they were read. */
const GUARDED_FIELDS = ['logins', 'passwordHash']

/**
 * The table of accounts, as the server itself uses it. Rules and hooks do not apply, but each write
 * is validated and published.
 */
export class AccountRows {
  readonly collection: Collection
  readonly #context: WriteContext

  constructor(context: WriteContext, collection: Collection) {
    this.collection = collection
    this.#context = context
  }

  async find(where: Condition, take = 1): Promise<Row[]> {
    const { collection } = this
    const { database, limits } = this.#context
    const query = parseQuery(collection, { where }, limits)
    const { rows } = await database.select({ query, fields: [...collection.fields.values()], take })
    return rows
  }

  async byKey(key: unknown): Promise<Row | undefined> {
    const [keyEntry] = Object.entries(parseKey(this.collection, key))
    const [name, value] = defined(keyEntry, 'Expected the table of accounts to have a key')
    const [row] = await this.find(eq(name, value))
    return row
  }

  async insert(values: Row): Promise<Row> {
    const { collection } = this
    const { committer, database, validators } = this.#context
    const row = validateInsert(validators, collection, readBody(collection, values))

    const change = await committer.commitServerWrite<Change>({ collection, row }, async () => {
      const record = await database.insert(collection, row)
      return { collection, type: 'created', record }
    })
    return change.record
  }

  /** Returns `undefined` if the row's logins or password have changed since the row was read. */
  async update(row: Row, patch: Row): Promise<Row | undefined> {
    const { collection } = this
    const { committer, database, validators, limits } = this.#context
    const key = parseKey(collection, row)
    const conditions = GUARDED_FIELDS.map(name =>
      row[name] === null ? { operator: 'isNull', field: name } : eq(name, row[name]),
    )
    const condition = parseCondition(collection, { operator: 'and', conditions }, limits)
    const values = validateUpdate(validators, collection, key, readBody(collection, patch))

    const change = await committer.commitServerWrite({ collection, row: key }, async () => {
      const updated = await database.update(collection, key, { condition, where: [] }, values)
      if (!updated) return undefined
      return { collection, type: 'updated', record: updated.row, previousRecord: updated.previous }
    })
    return change?.record
  }

  async delete(row: Row): Promise<void> {
    const { collection } = this
    const { committer, database } = this.#context
    const key = parseKey(collection, row)

    await committer.commitServerWrite({ collection, row: key }, async () => {
      const record = await database.delete(collection, key, { where: [] })
      return record && { collection, type: 'deleted', record }
    })
  }
}
