import { computed, type ComputedRef, onScopeDispose, shallowRef, triggerRef } from 'vue'
import { UndoHistory, type UndoOptions } from '../client/features/undo/undo-history'
import type { AppSchema } from '../model/schema/app-schema'
import { useEngine } from './use-store'

export interface Undo {
  /** Each resolves as a write does. */
  undo: () => Promise<void>
  redo: () => Promise<void>
  canUndo: ComputedRef<boolean>
  canRedo: ComputedRef<boolean>
  clear: () => void
}

/** Undo and redo for the writes that this tab makes while the component lives. What somebody else has changed since is left alone. */
export function useUndo(
  options?: UndoOptions & { collections?: readonly (keyof AppSchema)[] },
): Undo {
  const history = new UndoHistory(useEngine(), () => triggerRef(state), options)
  const state = shallowRef(history)
  onScopeDispose(history.stop, true)
  return {
    undo: history.undo,
    redo: history.redo,
    clear: history.clear,
    canUndo: computed(() => state.value.canUndo),
    canRedo: computed(() => state.value.canRedo),
  }
}
