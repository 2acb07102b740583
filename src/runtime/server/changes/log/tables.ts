/** The table that triggers write to: one row for each change, with its key and no values. */
export const INBOX = '_rstore_changes'

/** The log itself: the changes from the inbox, in one order for all nodes. */
export const BATCHES = '_rstore_batches'

/** What a trigger records: an insert, an update, a delete, or a reset of the whole collection. */
export type Op = 'i' | 'u' | 'd' | 'r'

/** The start of a statement that records a change. */
export const INSERT_CHANGE = `insert into ${INBOX} (collection, op, row_key)`
