/**
 * The table that triggers write to. A change has a key entry there, and normally a value entry too.
 *
 * - A key entry says that a row has changed. The log is correct with these alone, and they are all
 *   that format 1 has.
 * - A value entry says what the row's short fields were before and after, so that a node can tell
 *   whom the change concerns. It is filed under `VALUES_PREFIX` and the collection's name. A node
 *   that knows only format 1 has no such collection, and so passes over it.
 */
export const INBOX = '_rstore_changes'

/** The log itself: the changes from the inbox, in one order for all nodes. */
export const BATCHES = '_rstore_batches'

/** What a key entry records: an insert, an update, a delete, or a reset of the whole collection. */
export type Op = 'i' | 'u' | 'd' | 'r'

/**
 * What a value entry records. Its text is the JSON `[key, before, after]`.
 *
 * - `v`: the values of a change that has a key entry.
 * - `x`: the same for a delete on MySQL, whose cascades have been recorded as `c`.
 * - `c`: a change that fires no trigger, and so has no key entry: a cascade on MySQL, or a row that
 *   UPDATE OR REPLACE overwrites on SQLite.
 */
export type ValueOp = 'v' | 'x' | 'c'

export const VALUES_PREFIX = '='

/** In place of a reset's key, this says that the reset stands for changes with value entries. */
export const DESCRIBED_RESET = '"values"'

/** The most entries that a plain insert, update or delete has. */
export const ENTRIES_PER_CHANGE = 3

/** The start of a statement that records a change. */
export const INSERT_CHANGE = `insert into ${INBOX} (collection, op, row_key)`
