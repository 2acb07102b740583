// The entry of the chunk that `$transaction` loads on demand. Some features import transaction.ts
// statically, and a bundler warns of a file that is imported both ways.
export { draftTransaction } from './transaction'
