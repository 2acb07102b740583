import { computed, type ComputedRef, onScopeDispose, shallowRef, triggerRef } from 'vue'
import { UndoHistory, type UndoOptions } from '../client/features/undo/undo-history'
import type { AppSchema } from '../model/schema/app-schema'
import { useEngine } from './use-store'

/** What `useUndo` returns. */
export interface Undo {
  /** Reverts the last step. It resolves and rejects as a write does. */
  undo: () => Promise<void>
  /** Applies the last undone step again. It resolves and rejects as a write does. */
  redo: () => Promise<void>
  /** Whether there is a step to undo. */
  canUndo: ComputedRef<boolean>
  /** Whether there is a step to redo. After a new write, there is none. */
  canRedo: ComputedRef<boolean>
  /** Forgets all steps, and changes no row. */
  clear: () => void
}

/**
 * Undo and redo for the writes that this tab makes while the component lives. Writes that are
 * started together form one step. A field that somebody else has changed since is left alone.
 * @example
 * const { undo, redo, canUndo } = useUndo({ collections: ['todos'] })
 * await store.todos.delete(1)
 * await undo()
 */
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
