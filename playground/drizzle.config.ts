import { defineConfig } from 'drizzle-kit'

export default defineConfig({
  dialect: 'sqlite',
  schema: './playground/server/database/schema.ts',
  out: './playground/server/database/migrations',
  tablesFilter: ['!_rstore_*'],
})
