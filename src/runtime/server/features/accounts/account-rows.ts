import type { Collection, Row } from '../../../model/schema/catalog'
import { eq } from '../../../model/conditions/operators'
import { parseCondition } from '../../../model/conditions/parse'
import type { Condition } from '../../../model/conditions/types'
import { parseKey } from '../../../model/values/keys'
import { parseQuery } from '../../../model/queries/parse'
import { readBody } from '../../../model/values/values'
import type { Backend } from '../../backend'
import type { Change } from '../../changes/publisher'
import { validateInsert, validateUpdate } from '../../operations/validate'

/** The table of accounts, as the server itself uses it: past the rules and hooks, but validated and announced. */
export class AccountRows {
  constructor(
    private readonly backend: Backend,
    readonly collection: Collection,
  ) {}

  async find(where: Condition, take = 1): Promise<Row[]> {
    const {
      collection,
      backend: { database, limits },
    } = this
    return (
      await database.select({
        query: parseQuery(collection, { where }, limits),
        fields: [...collection.fields.values()],
        take,
      })
    ).rows
  }

  async byKey(key: unknown): Promise<Row | undefined> {
    const [name, value] = Object.entries(parseKey(this.collection, key))[0]!
    return (await this.find(eq(name, value)))[0]
  }

  async insert(values: Row): Promise<Row> {
    const {
      collection,
      backend: { database, validators },
    } = this
    return this.#announce({
      type: 'created',
      record: await database.insert(
        collection,
        validateInsert(validators, collection, readBody(collection, values)),
      ),
    })
  }

  /** Changes a row, unless its logins or its password have changed since it was read. */
  async update(row: Row, patch: Row): Promise<Row | undefined> {
    const {
      collection,
      backend: { database, validators, limits },
    } = this
    const key = parseKey(collection, row)
    const unchanged = ['logins', 'passwordHash'].map(name =>
      row[name] === null ? { operator: 'isNull', field: name } : eq(name, row[name]),
    )
    const condition = parseCondition(collection, { operator: 'and', conditions: unchanged }, limits)
    const updated = await database.update(
      collection,
      key,
      { condition, where: [] },
      validateUpdate(validators, collection, key, readBody(collection, patch)),
    )
    return (
      updated &&
      this.#announce({ type: 'updated', record: updated.row, previousRecord: updated.previous })
    )
  }

  async delete(row: Row): Promise<void> {
    const record = await this.backend.database.delete(
      this.collection,
      parseKey(this.collection, row),
      { where: [] },
    )
    if (record) this.#announce({ type: 'deleted', record })
  }

  #announce(change: Omit<Change, 'collection'>): Row {
    this.backend.publisher.prepare({ ...change, collection: this.collection }).send()
    return change.record
  }
}
