/**
 * TypeScript compiles `constructor(readonly key)` to a declaration `key;` and an assignment
 * `this.key = key`. The assignment alone gives an instance the same property, and minifiers can
 * neither drop nor shorten the declaration. So the production build for browsers removes it here.
 *
 * A field that the constructor does not always assign keeps its declaration, so that all instances
 * of a class have the same properties from the start, which JavaScript engines need for speed.
 */

/** The parts of an ESTree node that this file reads. */
interface SyntaxNode {
  type: string
  start: number
  end: number
}

interface Name extends SyntaxNode {
  name?: string
}

interface Statement extends SyntaxNode {
  /** Of an `export`. */
  declaration?: Statement | null
  expression?: {
    operator?: string
    left?: { object?: SyntaxNode; property?: Name; computed?: boolean }
  }
}

interface ClassDeclaration extends SyntaxNode {
  body: { body: ClassMember[] }
}

interface ClassMember extends SyntaxNode {
  kind?: string
  key?: Name
  static?: boolean
  computed?: boolean
  value?: { body?: { body: Statement[] } } | null
}

/**
 * Removes the redundant declarations of fields from a compiled runtime file, whose syntax tree is
 * `program`. Spaces take their place, so that source maps stay right.
 */
export function stripRedundantFields(code: string, program: { body: unknown[] }): string {
  const fields = (program.body as Statement[])
    .map(statement => statement.declaration ?? statement)
    .filter(isClass)
    .flatMap(declaration => redundantFields(declaration.body.body))

  let stripped = code
  for (const { start, end } of fields) {
    stripped = stripped.slice(0, start) + ' '.repeat(end - start) + stripped.slice(end)
  }
  return stripped
}

function isClass(node: SyntaxNode): node is ClassDeclaration {
  return node.type === 'ClassDeclaration'
}

function redundantFields(members: ClassMember[]): ClassMember[] {
  const constructor = members.find(member => member.kind === 'constructor')
  const statements = constructor?.value?.body?.body ?? []
  const assignedNames = statements.flatMap(statement => assignedField(statement) ?? [])
  return members.filter(member => assignedNames.some(name => isBareField(member, name)))
}

/** The name in a statement `this.name = value`. */
function assignedField({ expression }: Statement): string | undefined {
  const target = expression?.operator === '=' ? expression.left : undefined
  if (target?.object?.type !== 'ThisExpression' || target.computed) return undefined
  return publicName(target.property)
}

/** Whether the member is the declaration `name;`, without a value. */
function isBareField(member: ClassMember, name: string): boolean {
  if (member.type !== 'PropertyDefinition' || member.static || member.computed) return false
  return !member.value && publicName(member.key) === name
}

/** A private field has none, since the language requires its declaration. */
function publicName(key: Name | undefined): string | undefined {
  return key?.type === 'Identifier' ? key.name : undefined
}
