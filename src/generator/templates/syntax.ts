/** Pieces of JavaScript source that several templates write. */
import type { NamedFiles } from '../project/named'

/** The source of a value that JSON can hold. */
export function literal(value: unknown): string {
  return JSON.stringify(value)
}

/** Like `literal`, but keeps `Infinity`, which some options may be and JSON turns into `null`. */
export function optionsLiteral(options: object): string {
  const marker = '\0Infinity'
  const json = JSON.stringify(options, (_, value) => (value === Infinity ? marker : value))
  return json.replaceAll(literal(marker), 'Infinity')
}

/** `{ a, b }`, from the source of each member. */
export function braces(members: string[]): string {
  return `{ ${members.join(', ')} }`
}

/** The text of a file with these lines. */
export function lines(statements: string[]): string {
  return statements.map(statement => `${statement}\n`).join('')
}

export function namedImport(binding: string, file: string): string {
  return `import { ${binding} } from ${literal(file)}`
}

/** Imports the default export of each file as `<prefix>_<name>`. */
export function defaultImports(prefix: string, files: NamedFiles): string[] {
  return Object.entries(files).map(
    ([name, file]) => `import ${prefix}_${name} from ${literal(file)}`,
  )
}

/** A template imports each table under its position, since export names may clash. */
export function tableVariable(position: number): string {
  return `table${position}`
}
