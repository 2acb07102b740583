let collect: (() => void) | undefined

const nextTask = (): Promise<unknown> => new Promise(resolve => setImmediate(resolve))

/**
 * On a file, libsql leaves a statement that met a lock running until it is garbage collected. Meanwhile, its connection
 * reports writes as done without committing them, and keeps the lock from everybody else. Nothing but the collector reaches
 * that statement. See https://github.com/tursodatabase/libsql-client-ts/issues/352.
 */
export function recoverLibsql(db: unknown, error: unknown): Promise<void> | undefined {
  if ((db as { $client?: { protocol?: string } }).$client?.protocol !== 'file') return undefined
  // An error holds on to the objects on its stack, until that has been read.
  for (let cause = error; cause instanceof Error; cause = cause.cause) void cause.stack
  return nextTask().then(async () => {
    ;(collect ??= collector())()
    // Finalizers run in a task of their own.
    await nextTask()
  })
}

function collector(): () => void {
  try {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc')
    return process.getBuiltinModule('node:vm').runInNewContext('gc') as () => void
  } catch {
    // It is not V8.
    return () => {}
  }
}
