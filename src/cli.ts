#!/usr/bin/env node
import { defineCommand, runMain } from 'citty'
import { createAdmin } from './commands/create-admin'
import { doctor } from './commands/doctor/doctor'
import { printSql, uninstall } from './commands/own-tables'

const main = defineCommand({
  meta: {
    name: 'nuxt-drizzle-store',
    description: 'Commands for an app that uses nuxt-drizzle-store. Run them in its root folder.',
  },
  subCommands: { doctor, 'create-admin': createAdmin, sql: printSql, uninstall },
})

void runMain(main)
