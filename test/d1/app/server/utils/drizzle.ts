import { drizzle } from 'drizzle-orm/d1'

export async function useDrizzle() {
  const { DB, LATENCY } = globalThis.__env__
  // As far away as a real database, so that requests overlap.
  if (LATENCY) await new Promise(resolve => setTimeout(resolve, LATENCY))
  return drizzle(DB)
}
