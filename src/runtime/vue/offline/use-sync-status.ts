import {
  computed,
  type ComputedRef,
  getCurrentScope,
  onMounted,
  onScopeDispose,
  getCurrentInstance,
  ref,
} from 'vue'
import { useNuxtApp } from 'nuxt/app'
import { IDLE_STATUS, type SyncActions, type SyncStatus } from '../../client/features/offline/types'
import { useStore } from '../use-store'

type StatusRefs = { [TName in keyof SyncStatus]: ComputedRef<SyncStatus[TName]> }

/** What `useSyncStatus` returns: a ref for each part of the status, and the actions of `$sync`. */
export type SyncState = StatusRefs & SyncActions

/**
 * The state of the connection, the offline queue and the stored rows. On the server, and until the
 * component has hydrated, it is the state of an app that is online and has nothing to sync.
 * Listeners that are added through it end with the component.
 * @example
 * const { online, pending, failed, syncNow } = useSyncStatus()
 * const label = computed(() => (pending.value ? `${pending.value} unsaved` : 'Saved'))
 */
export function useSyncStatus(): SyncState {
  // There is no `$sync` on the server.
  const { $sync } = useStore()
  const showsRealStatus = ref(!!$sync && !isHydratingComponent())
  if ($sync && !showsRealStatus.value) {
    onMounted(() => {
      showsRealStatus.value = true
    })
  }

  const currentStatus = (): SyncStatus => (showsRealStatus.value ? $sync : IDLE_STATUS)
  const names = Object.keys(IDLE_STATUS) as (keyof SyncStatus)[]
  const refs = Object.fromEntries(names.map(name => [name, computed(() => currentStatus()[name])]))
  return {
    ...(refs as StatusRefs),
    syncNow: async () => $sync?.syncNow(),
    setOffline: isOffline => $sync?.setOffline(isOffline),
    dismiss: error => $sync?.dismiss(error),
    onBeforeSync: listener => stopWithScope($sync?.onBeforeSync(listener)),
    onAfterSync: listener => stopWithScope($sync?.onAfterSync(listener)),
  }
}

function isHydratingComponent(): boolean {
  return !!useNuxtApp().isHydrating && !!getCurrentInstance()
}

/** Calls `stop` when the current effect scope ends, and returns it for an earlier call. */
function stopWithScope(stop: () => void = () => {}): () => void {
  if (getCurrentScope()) onScopeDispose(stop)
  return stop
}
