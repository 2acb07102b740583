/** Keeps the reason for a refused write, to show it. The store does the rollback by itself. */
export function useRefusal() {
  const refusal = ref('')
  const { dismiss } = useSyncStatus()
  function report(write: Promise<unknown>) {
    refusal.value = ''
    write.catch((reason: Error) => {
      refusal.value = reason.message
      dismiss(reason)
    })
  }
  return { refusal, report }
}
