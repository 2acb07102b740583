import { StatementCache } from '../sql/statement-cache'

/** Placeholders work on every driver for SQLite. */
export const statements = new StatementCache()
