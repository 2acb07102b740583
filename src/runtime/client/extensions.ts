/**
 * The points at which an optional feature attaches to a store.
 *
 * A feature is a function that gets the engine and returns an `Extension`. The core never imports a
 * feature, and a feature replaces nothing of the core. The core calls each point directly, so a
 * search for a point's name finds its caller and its providers.
 *
 * Code that comes and goes while the store lives, such as an undo history, adds listeners instead:
 * - `mutations.filters` change or refuse a write before it is accepted.
 * - `mutations.onAdd` and `mutations.onComplete` follow a mutation from its start to its end.
 * - `session.listeners` are called when the user's data has changed.
 * - `notifier.listeners` are called when a collection's rows or a feature's state have changed.
 *
 * Three points belong to one collection, and so are on its `Table` (cache/table.ts): `onConfirm`,
 * `onDispute` and `decorate`. They are empty unless the offline feature stores that collection.
 *
 * What features offer to each other is declared in features/peers.ts.
 */
import type { Collection } from '../model/schema/catalog'
import type { RowActions } from './cache/row-factory'
import type { Outbox } from './mutations/pending-mutations'
import type { draftTransaction } from './mutations/transactions/transaction'
import type { QueryHandle } from './queries/observer'
import type { Transport } from './transport/http'
import type { SubscriptionSource } from './views/context'
import type { Fallback } from './views/fallback'
import type { Seal } from './views/views'

/** Wraps a query in the form that the framework gives to the app, such as Vue's refs. */
export type OpenQuery = (
  observe: (onChange: () => void) => QueryHandle<unknown>,
  input: unknown,
) => unknown

/** Points that any number of features use. They are called in the order of attachment. */
export interface Hooks {
  /** Gives members for the app's store, such as `$sync`. */
  members?: (openQuery: OpenQuery) => object
  /** Gives the transport that requests use from now on. It is called once, on attachment. */
  wrapTransport?: (inner: Transport) => Transport
  /** Gives fields for the payload of a page that the server has rendered. */
  dehydrate?: () => object
  /** Reads those fields in the browser, before the views are restored. */
  hydrate?: (payload: object) => void
  /** The cache has been emptied, and the views are about to refetch. */
  onClear?: () => void
  /** Another user has taken over. This follows `onClear`, within the same batch of the cache. */
  onUserSwitch?: () => void
  /** The credentials have changed, by a switch of user or a renewal of the login. */
  onLoginChange?: (isSameUser: boolean) => void
  /** The store is closing. Its views are still open. */
  onClose?: () => void
}

/** Points that have one provider. If several features fill one, the last to attach counts. */
export interface Providers {
  /** Keeps live views current. Without it, live queries are plain queries. */
  subscriptions?: SubscriptionSource
  /** Serves views when the server is slow or cannot be reached. */
  fallback?: Fallback
  /** Takes every mutation, in place of the direct outbox. */
  outbox?: Outbox
  /** The code of `$transaction`, for a feature that bundles it. Otherwise it is loaded on use. */
  draftTransaction?: typeof draftTransaction
  /** Gives the way to read a sealed collection, for a view that came with the page. */
  seal?: Seal
  /** Gives the methods behind a row's `$update` and `$delete`. The app's store provides it. */
  rowActions?: (collection: Collection) => RowActions
  /** The app has read a collection or a feature's state. A framework records the dependency. */
  onRead?: (source: object) => void
}

/** What one feature adds to a store. */
export interface Extension extends Hooks, Providers {}

/** The extensions of one store. */
export class Extensions<TPoints = Providers> {
  /** In the order of attachment. */
  readonly all: (Hooks & TPoints)[] = []

  /** Gives the provider of a point, if there is one. */
  get<TName extends keyof TPoints>(point: TName): TPoints[TName] | undefined {
    return this.all.findLast(extension => extension[point])?.[point]
  }
}
