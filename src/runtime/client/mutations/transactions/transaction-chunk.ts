// What is loaded on demand. A bundler warns of a file that is imported both ways, and some features import the one behind this.
export { draftTransaction } from './transaction'
