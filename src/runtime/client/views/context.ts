import type { StoreError } from '../../model/errors'
import type { Cache } from '../cache/cache'
import type { PendingMutations } from '../mutations/pending-mutations'
import type { Reader } from '../transport/reader'
import type { Subscriptions } from '../features/realtime/subscriptions'
import type { RowFactory } from '../cache/row-factory'
import type { View } from './view'

/** What views work with. */
export interface ViewContext {
  cache: Cache
  reader: Reader
  mutations: PendingMutations
  rowFactory: RowFactory
  /** Absent where there is no socket: on the server, or with realtime off. */
  subscriptions?: Subscriptions
  fallback?: Fallback
}

/** What is stored on the device, for when the server is slow or cannot be reached. */
export interface Fallback {
  onViewOpen: (id: string, view: View) => void
  /** Whether a failed read is nothing to tell the app about. */
  suppressesError: (view: View, error: StoreError) => boolean
  /** Resolves when the server has answered, or what is stored will do. One who `isPatient` wants the server's word if there is any to be had. */
  whenUsable: (view: View, answered: Promise<void>, isPatient: boolean) => Promise<unknown>
}
