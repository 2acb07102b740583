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

export type SyncState = {
  [TName in keyof SyncStatus]: ComputedRef<SyncStatus[TName]>
} & SyncActions

/** The state of the connection, the queue and the stored rows. On the server, and until hydration, it is that of an app that is online and has nothing to do. */
export function useSyncStatus(): SyncState {
  const { $sync } = useStore()
  const isShown = ref(!!$sync && !(useNuxtApp().isHydrating && getCurrentInstance()))
  if ($sync && !isShown.value) onMounted(() => (isShown.value = true))
  const status = Object.fromEntries(
    (Object.keys(IDLE_STATUS) as (keyof SyncStatus)[]).map(name => [
      name,
      computed(() => (isShown.value ? $sync : IDLE_STATUS)[name]),
    ]),
  )
  const scoped = (stop: (() => void) | undefined = () => {}): (() => void) => {
    if (getCurrentScope()) onScopeDispose(stop)
    return stop
  }
  return {
    ...(status as Pick<SyncState, keyof SyncStatus>),
    syncNow: async () => $sync?.syncNow(),
    setOffline: isOffline => $sync?.setOffline(isOffline),
    dismiss: error => $sync?.dismiss(error),
    onBeforeSync: listener => scoped($sync?.onBeforeSync(listener)),
    onAfterSync: listener => scoped($sync?.onAfterSync(listener)),
  }
}
