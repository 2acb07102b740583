import type { Cache } from '../cache/cache'
import type { Mutations } from '../mutations/mutations'
import type { Reader } from '../sync/reader'
import type { Subscriptions } from '../sync/subscriptions'
import type { Presenter } from './presenter'

/** What views work with. */
export interface ViewContext {
  cache: Cache
  reader: Reader
  mutations: Mutations
  presenter: Presenter
  /** Absent where there is no socket: on the server, or with realtime off. */
  subscriptions?: Subscriptions
}
