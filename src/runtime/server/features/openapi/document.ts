/**
 * Describes the REST routes as an OpenAPI 3.1 document, for one caller.
 *
 * Invariant: the document names no table, operation or field that is closed to that caller.
 */
import type { ZodType } from 'zod'
import type { Collection, Field, Row } from '../../../model/schema/catalog'
import type { Caller } from '../../access/caller'
import { NO_ROWS, type Permissions } from '../../access/permissions'
import type { OperationContext } from '../../operations/context'
import { BATCH_SCHEMAS, ERROR_SCHEMA, fieldSchema } from './schemas'

export const OPENAPI_PATH = '_openapi'

type DocumentContext = Pick<OperationContext, 'catalog' | 'policy' | 'validators'>
type Action = Parameters<Permissions['rowsFor']>[0]
/** The collections that the caller may read or create rows in. */
type OpenCollections = Map<Collection, Permissions>

/** What an OpenAPI operation is made from. */
interface Endpoint {
  id: string
  tag: string
  summary: string
  parameters?: Row[]
  body?: Row
  response: Row
}

const ROW_PARAMETERS = [
  jsonParameter('include', 'Relations to nest, such as {"posts":true}.'),
  jsonParameter('columns', 'Fields to give, such as {"id":true}.'),
]
const LIST_PARAMETERS = [
  jsonParameter('where', 'A condition, such as {"operator":"eq","field":"id","value":1}.'),
  jsonParameter('orderBy', 'Such as ["id.desc"].', 'array'),
  jsonParameter('keys', 'Only the rows with these keys.', 'array'),
  countParameter('limit'),
  countParameter('offset'),
  ...ROW_PARAMETERS,
]
const LIST_SUMMARY =
  "Lists rows. A parameter with a field's name is an equality filter. " +
  'A long list goes on at the URL in its Link header'

/** `base` is the path of the API, as clients see it. */
export function describeOpenApi(context: DocumentContext, caller: Caller, base: string): Row {
  const open = openCollections(context, caller)
  const schemas: Row = { Error: ERROR_SCHEMA }
  const paths: Row = { '/_batch': batchPathItem() }

  for (const [collection, permissions] of open) {
    schemas[rowSchemaName(collection)] = rowSchema(collection, permissions, open)

    const path = `/${encodeURIComponent(collection.name)}`
    paths[path] = listPathItem(context, collection, permissions)
    if (collection.key.length && may(permissions, 'read')) {
      paths[`${path}/{key}`] = rowPathItem(context, collection, permissions)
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

function openCollections({ catalog, policy }: DocumentContext, caller: Caller): OpenCollections {
  const open: OpenCollections = new Map()
  for (const collection of catalog.values()) {
    if (!policy.isExposed(collection.name) || policy.isSealed(collection.name)) continue

    const permissions = policy.permissionsFor(collection, caller)
    if (may(permissions, 'read') || may(permissions, 'create')) open.set(collection, permissions)
  }
  return open
}

function may(permissions: Permissions, action: Action): boolean {
  return permissions.rowsFor(action) !== NO_ROWS
}

function readableFields(collection: Collection, { hidden }: Permissions): Field[] {
  return [...collection.fields.values()].filter(field => !hidden.includes(field))
}

function writableFields(collection: Collection, permissions: Permissions): Field[] {
  return readableFields(collection, permissions).filter(
    field => !field.generated && !permissions.readOnly.includes(field),
  )
}

function batchPathItem(): Row {
  return {
    post: operation({
      id: 'batch',
      tag: 'batch',
      summary: 'Runs several operations, each on its own',
      body: BATCH_SCHEMAS.request,
      response: BATCH_SCHEMAS.response,
    }),
  }
}

/** The operations at `/{collection}`. */
function listPathItem(
  context: DocumentContext,
  collection: Collection,
  permissions: Permissions,
): Row {
  const tag = identifierOf(collection)
  const row = rowReference(collection)
  const pathItem: Row = {}

  if (may(permissions, 'read')) {
    pathItem.get = operation({
      id: `${tag}.list`,
      tag,
      summary: LIST_SUMMARY,
      parameters: LIST_PARAMETERS,
      response: { type: 'array', items: row },
    })
  }
  if (collection.key.length && may(permissions, 'create')) {
    const fields = writableFields(collection, permissions)
    const required = fields.filter(field => !field.nullable && !field.hasDefault)
    pathItem.post = operation({
      id: `${tag}.create`,
      tag,
      summary: 'Creates a row',
      body: bodySchema(context, collection, fields, required),
      response: row,
    })
  }
  return pathItem
}

/** The operations at `/{collection}/{key}`, for a caller who may read the collection. */
function rowPathItem(
  context: DocumentContext,
  collection: Collection,
  permissions: Permissions,
): Row {
  const tag = identifierOf(collection)
  const response = rowReference(collection)
  const pathItem: Row = {
    parameters: [keyParameter(collection)],
    get: operation({
      id: `${tag}.get`,
      tag,
      summary: 'Reads a row',
      parameters: ROW_PARAMETERS,
      response,
    }),
  }

  if (may(permissions, 'update')) {
    const writable = writableFields(collection, permissions)
    const fields = writable.filter(field => !collection.key.includes(field))
    pathItem.patch = operation({
      id: `${tag}.update`,
      tag,
      summary: 'Changes some fields of a row',
      body: bodySchema(context, collection, fields),
      response,
    })
  }
  if (may(permissions, 'delete')) {
    pathItem.delete = operation({ id: `${tag}.delete`, tag, summary: 'Deletes a row', response })
  }
  return pathItem
}

/** A row as the caller reads it, with the relations that they may include. */
function rowSchema(collection: Collection, permissions: Permissions, open: OpenCollections): Row {
  const fields = readableFields(collection, permissions)
  const properties: Row = Object.fromEntries(fields.map(field => [field.name, fieldSchema(field)]))

  for (const relation of collection.relations.values()) {
    const name = relation.shownAs ?? relation.name
    // The names of the module's own relations start with a symbol.
    const isInternal = !/^\w/.test(name)
    if (isInternal || !open.has(relation.target)) continue

    const target = rowReference(relation.target)
    const schema = relation.many
      ? { type: 'array', items: target }
      : { anyOf: [target, { type: 'null' }] }
    // An included relation takes the place of a field that has its name.
    const isAlsoField = Object.hasOwn(properties, name)
    properties[name] = isAlsoField ? { anyOf: [properties[name], schema] } : schema
  }
  return { type: 'object', properties }
}

function bodySchema(
  { validators }: DocumentContext,
  collection: Collection,
  fields: Field[],
  required?: Field[],
): Row {
  const properties = fields.map(field => {
    const validator = validators(collection).update.shape[field.name] as ZodType
    return [field.name, fieldSchema(field, validator)]
  })
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: required?.map(field => field.name),
  }
}

function operation({ id, tag, summary, parameters, body, response }: Endpoint): Row {
  return {
    operationId: id,
    summary,
    tags: [tag],
    parameters,
    requestBody: body && { required: true, content: jsonContent(body) },
    responses: {
      200: { description: 'Done.', content: jsonContent(response) },
      default: { description: 'Refused or failed.', content: jsonContent(reference('Error')) },
    },
  }
}

function keyParameter(collection: Collection): Row {
  const description = collection.key.map(field => field.name).join('::')
  return { name: 'key', in: 'path', required: true, description, schema: { type: 'string' } }
}

function jsonParameter(name: string, description: string, type = 'object'): Row {
  return { name, in: 'query', description, content: jsonContent({ type }) }
}

function countParameter(name: string): Row {
  return { name, in: 'query', schema: { type: 'integer', minimum: 0 } }
}

function jsonContent(schema: Row): Row {
  return { 'application/json': { schema } }
}

/** A collection's name, in the characters that OpenAPI allows in the name of a component. */
function identifierOf({ name }: Collection): string {
  return name.replace(/\W/g, '_')
}

function rowSchemaName(collection: Collection): string {
  return `${identifierOf(collection)}.Row`
}

function rowReference(collection: Collection): Row {
  return reference(rowSchemaName(collection))
}

function reference(schemaName: string): Row {
  return { $ref: `#/components/schemas/${schemaName}` }
}
