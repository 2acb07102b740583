import type { ZodType } from 'zod'
import type { Collection, Field, Row } from '../../../model/schema/catalog'
import type { Caller } from '../../access/caller'
import { NO_ROWS, type Permissions } from '../../access/permissions'
import type { OperationContext } from '../../operations/context'
import { BATCH_SCHEMAS, ERROR_SCHEMA, fieldSchema } from './schemas'

export const OPENAPI_PATH = '_openapi'

const json = (schema: Row): Row => ({ 'application/json': { schema } })
const nameOf = ({ name }: Collection): string => name.replace(/\W/g, '_')
const ref = (name: string): Row => ({ $ref: `#/components/schemas/${name}` })

const structured = (name: string, description: string, type = 'object'): Row => ({
  name,
  in: 'query',
  description,
  content: json({ type }),
})
const count = (name: string): Row => ({
  name,
  in: 'query',
  schema: { type: 'integer', minimum: 0 },
})
const ROW_OPTIONS = [
  structured('include', 'Relations to nest, such as {"posts":true}.'),
  structured('columns', 'Fields to give, such as {"id":true}.'),
]
const LIST_OPTIONS = [
  structured('where', 'A condition, such as {"operator":"eq","field":"id","value":1}.'),
  structured('orderBy', 'Such as ["id.desc"].', 'array'),
  structured('keys', 'Only the rows with these keys.', 'array'),
  count('limit'),
  count('offset'),
  ...ROW_OPTIONS,
]

function operation(
  operationId: string,
  tag: string,
  summary: string,
  answer: Row,
  more: { parameters?: Row[]; body?: Row } = {},
): Row {
  return {
    operationId,
    summary,
    tags: [tag],
    parameters: more.parameters,
    requestBody: more.body && { required: true, content: json(more.body) },
    responses: {
      200: { description: 'Done.', content: json(answer) },
      default: { description: 'Refused or failed.', content: json(ref('Error')) },
    },
  }
}

/** OpenAPI 3.1 for what this caller may do. It has no table, operation or field that is closed to them. */
export function describeOpenApi(
  context: Pick<OperationContext, 'catalog' | 'policy' | 'validators'>,
  caller: Caller,
  base: string,
): Row {
  const { catalog, policy, validators } = context
  const may = (permit: Permissions, action: Parameters<Permissions['rowsFor']>[0]): boolean =>
    permit.rowsFor(action) !== NO_ROWS
  const open = new Map(
    [...catalog.values()]
      .filter(({ name }) => policy.isExposed(name) && !policy.isSealed(name))
      .map(collection => [collection, policy.permissionsFor(collection, caller)] as const)
      .filter(([, permit]) => may(permit, 'read') || may(permit, 'create')),
  )
  const schemas: Row = { Error: ERROR_SCHEMA }
  const paths: Row = {
    '/_batch': {
      post: operation(
        'batch',
        'batch',
        'Runs several operations, each on its own',
        BATCH_SCHEMAS.answer,
        { body: BATCH_SCHEMAS.request },
      ),
    },
  }

  for (const [collection, permit] of open) {
    const [name, { hidden, readOnly }] = [nameOf(collection), permit]
    const readable = [...collection.fields.values()].filter(field => !hidden.includes(field))
    const writable = readable.filter(field => !field.generated && !readOnly.includes(field))
    const body = (fields: Field[], required?: Field[]): Row => ({
      type: 'object',
      properties: Object.fromEntries(
        fields.map(field => [
          field.name,
          fieldSchema(field, validators(collection).update.shape[field.name] as ZodType),
        ]),
      ),
      required: required?.map(field => field.name),
    })
    const relations = [...collection.relations.values()]
      .filter(({ name, shownAs = name, target }) => open.has(target) && /^\w/.test(shownAs))
      .map(({ name, shownAs = name, target, many }) => [
        shownAs,
        many
          ? { type: 'array', items: ref(`${nameOf(target)}.Row`) }
          : { anyOf: [ref(`${nameOf(target)}.Row`), { type: 'null' }] },
      ])
    const properties: Row = Object.fromEntries(
      readable.map(field => [field.name, fieldSchema(field)]),
    )
    // An included relation takes the place of a field that has its name.
    for (const [name, schema] of relations as [string, Row][]) {
      properties[name] = Object.hasOwn(properties, name)
        ? { anyOf: [properties[name], schema] }
        : schema
    }
    schemas[`${name}.Row`] = { type: 'object', properties }
    const row = ref(`${name}.Row`)
    const [isKeyed, mayRead] = [collection.key.length > 0, may(permit, 'read')]
    const path = `/${encodeURIComponent(collection.name)}`
    paths[path] = {
      ...(mayRead && {
        get: operation(
          `${name}.list`,
          name,
          "Lists rows. A parameter with a field's name is an equality filter. A long list goes on at the URL in its Link header",
          { type: 'array', items: row },
          { parameters: LIST_OPTIONS },
        ),
      }),
      ...(isKeyed &&
        may(permit, 'create') && {
          post: operation(`${name}.create`, name, 'Creates a row', row, {
            body: body(
              writable,
              writable.filter(field => !field.nullable && !field.hasDefault),
            ),
          }),
        }),
    }
    if (!isKeyed || !mayRead) continue
    paths[`${path}/{key}`] = {
      parameters: [
        {
          name: 'key',
          in: 'path',
          required: true,
          description: collection.key.map(field => field.name).join('::'),
          schema: { type: 'string' },
        },
      ],
      get: operation(`${name}.get`, name, 'Reads a row', row, { parameters: ROW_OPTIONS }),
      ...(may(permit, 'update') && {
        patch: operation(`${name}.update`, name, 'Changes some fields of a row', row, {
          body: body(writable.filter(field => !collection.key.includes(field))),
        }),
      }),
      ...(may(permit, 'delete') && {
        delete: operation(`${name}.delete`, name, 'Deletes a row', row),
      }),
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Collections', version: '1' },
    servers: [{ url: base }],
    paths,
    components: { schemas },
  }
}
