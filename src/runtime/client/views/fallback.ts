import type { StoreError } from '../../model/errors'
import type { View } from './view'

/** Serves views from what is stored on the device, when the server is slow or unreachable. */
export interface Fallback {
  onViewOpen: (id: string, view: View) => void
  /** Whether a failed read is hidden from the app. */
  suppressesError: (view: View, error: StoreError) => boolean
  /**
   * Resolves when `loaded` does, or earlier if the stored rows will do. With `isPatient`, the
   * stored rows count only after the read has failed.
   */
  whenUsable: (view: View, loaded: Promise<void>, isPatient: boolean) => Promise<unknown>
}
