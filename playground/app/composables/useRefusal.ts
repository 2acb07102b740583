/** A write shows at once, and the store takes it back if the server refuses. All that is left is to say why. */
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
