import { drizzle } from 'drizzle-orm/d1'

export async function useDrizzle() {
  // As far away as a real database, so that requests overlap.
  await new Promise(resolve => setTimeout(resolve, 50))
  return drizzle(globalThis.__env__.DB)
}
