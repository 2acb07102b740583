/** Stops the build. Its message says what is wrong and what to do. */
export class SetupError extends Error {
  override readonly name = 'SetupError'

  constructor(message: string, options?: ErrorOptions) {
    super(`[nuxt-drizzle-store] ${message}`, options)
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
