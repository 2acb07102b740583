/** Two ready-made components that show the sync status. Both are ARIA live regions. */
import { type Component, defineComponent, h, type VNode } from 'vue'
import { useSyncStatus } from './use-sync-status'

const COLOURS = { synced: '#15803d', syncing: '#2563eb', offline: '#b45309', failed: '#dc2626' }
const BADGE_STYLE = 'display:inline-flex;align-items:center;gap:.4em'
const DOT_STYLE = 'width:.6em;height:.6em;border-radius:50%'
const BANNER_STYLE = 'margin:0;padding:.5em 1em;text-align:center;background:#fef3c7;color:#451a03'
const OFFLINE_NOTICE =
  'You are offline. Your changes are kept on this device, and will be sent when you are back.'

type Status = ReturnType<typeof useSyncStatus>

interface Badge {
  state: keyof typeof COLOURS
  label: string
}

function countChanges(count: number): string {
  return `${count} ${count === 1 ? 'change' : 'changes'}`
}

function badgeFor({ online, pending, failed, progress, error }: Status): Badge {
  if (failed.value.length) {
    return { state: 'failed', label: `${countChanges(failed.value.length)} not saved` }
  }

  const waiting = pending.value ? `${countChanges(pending.value)} waiting` : ''
  if (!online.value) return { state: 'offline', label: waiting ? `Offline, ${waiting}` : 'Offline' }
  if (error.value) return { state: 'offline', label: waiting || 'Not synced' }

  // A routine sync does not count, or a screen reader would announce each one.
  if (pending.value || progress.value) return { state: 'syncing', label: 'Syncing' }
  return { state: 'synced', label: 'Synced' }
}

/**
 * Shows the sync status as a coloured dot and a label. The default slot gets `state` and `label`.
 * For your styles, the element has `data-state`: `synced`, `syncing`, `offline` or `failed`.
 * @example <SyncStatusBadge v-slot="{ label }">{{ label }}</SyncStatusBadge>
 */
export const SyncStatusBadge: Component = defineComponent((_props, { slots }) => {
  const status = useSyncStatus()

  return () => {
    const { state, label } = badgeFor(status)
    const content = slots.default?.({ state, label }) ?? [
      h('span', { 'aria-hidden': true, style: `${DOT_STYLE};background:${COLOURS[state]}` }),
      label,
    ]
    return h(
      'span',
      { role: 'status', class: 'sync-status-badge', 'data-state': state, style: BADGE_STYLE },
      content,
    )
  }
})

/** The banner's default content, or `undefined` if there is nothing to say. */
function noticeFor({ online, needsReload }: Status): string | (string | VNode)[] | undefined {
  if (needsReload.value) {
    return [
      'There is a new version of this app. Your changes are kept. ',
      h('button', { type: 'button', onClick: () => location.reload() }, 'Reload'),
    ]
  }
  if (online.value) return undefined
  return OFFLINE_NOTICE
}

/**
 * Shows a notice while the app is offline or has to be reloaded. The default slot gets `pending`
 * and `needsReload`.
 * @example <OfflineBanner v-slot="{ pending }">Offline, with {{ pending }} unsent</OfflineBanner>
 */
export const OfflineBanner: Component = defineComponent((_props, { slots }) => {
  const status = useSyncStatus()

  function renderNotice(): VNode[] {
    const notice = noticeFor(status)
    if (!notice) return []

    const slotProps = { pending: status.pending.value, needsReload: status.needsReload.value }
    return [h('p', { style: BANNER_STYLE }, slots.default?.(slotProps) ?? notice)]
  }

  // The outer element is always rendered, since screen readers do not announce a live region that
  // appears together with its text.
  return () => h('div', { role: 'status', class: 'offline-banner' }, renderNotice())
})
