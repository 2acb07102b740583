import { type Component, defineComponent, h } from 'vue'
import { useSyncStatus } from './use-sync-status'

const changes = (count: number): string => `${count} ${count === 1 ? 'change' : 'changes'}`

const COLOURS = { synced: '#15803d', syncing: '#2563eb', offline: '#b45309', failed: '#dc2626' }

/** One line on how things stand. Its slot gets `state` and `label`, and `data-state` is there for your styles. */
export const SyncStatusBadge: Component = defineComponent((_, { slots }) => {
  const { online, pending, failed, progress, error } = useSyncStatus()
  return () => {
    const waiting = pending.value ? `${changes(pending.value)} waiting` : ''
    // A routine sync is not announced, or a screen reader would never be quiet.
    const [state, label]: [keyof typeof COLOURS, string] = failed.value.length
      ? ['failed', `${changes(failed.value.length)} not saved`]
      : !online.value
        ? ['offline', waiting ? `Offline, ${waiting}` : 'Offline']
        : error.value
          ? ['offline', waiting || 'Not synced']
          : pending.value || progress.value
            ? ['syncing', 'Syncing']
            : ['synced', 'Synced']
    return h(
      'span',
      {
        role: 'status',
        class: 'sync-status-badge',
        'data-state': state,
        style: 'display:inline-flex;align-items:center;gap:.4em',
      },
      slots.default?.({ state, label }) ?? [
        h('span', {
          'aria-hidden': true,
          style: `width:.6em;height:.6em;border-radius:50%;background:${COLOURS[state]}`,
        }),
        label,
      ],
    )
  }
})

/** Says so while the app is offline, or has to be reloaded. It is always in the page, since a live region that appears with its text is not read out. */
export const OfflineBanner: Component = defineComponent((_, { slots }) => {
  const { online, pending, needsReload } = useSyncStatus()
  return () => {
    const text = needsReload.value
      ? [
          'There is a new version of this app. Your changes are kept. ',
          h('button', { type: 'button', onClick: () => location.reload() }, 'Reload'),
        ]
      : !online.value &&
        'You are offline. Your changes are kept on this device, and will be sent when you are back.'
    return h(
      'div',
      { role: 'status', class: 'offline-banner' },
      text
        ? [
            h(
              'p',
              {
                style:
                  'margin:0;padding:.5em 1em;text-align:center;background:#fef3c7;color:#451a03',
              },
              slots.default?.({ pending: pending.value, needsReload: needsReload.value }) ?? text,
            ),
          ]
        : [],
    )
  }
})
