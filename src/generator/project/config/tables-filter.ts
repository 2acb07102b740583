/** Two of the tables that the module keeps in the app's database. They stand for all of them. */
const OWN_TABLES = ['_rstore_meta', '_rstore_changes']

/** Whether the `tablesFilter` of a Drizzle config hides the module's tables from drizzle-kit. */
export function excludesOwnTables(patterns: string[]): boolean {
  return OWN_TABLES.every(table => excludes(patterns, table))
}

/**
 * A pattern that starts with `!` excludes the tables that it matches. A filter with only plain
 * patterns excludes the tables that none of them matches.
 */
function excludes(patterns: string[], table: string): boolean {
  const negated = patterns.filter(pattern => pattern.startsWith('!'))
  if (negated.length) return negated.some(pattern => matches(pattern.slice(1), table))

  return patterns.length > 0 && !patterns.some(pattern => matches(pattern, table))
}

/** Of the syntax of globs, only `*` is understood. */
function matches(pattern: string, table: string): boolean {
  const escaped = pattern.replace(/[^\w*]/g, '\\$&')
  const source = escaped.replace(/\*+/g, '.*')
  return new RegExp(`^${source}$`).test(table)
}
