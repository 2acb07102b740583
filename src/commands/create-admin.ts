import { randomBytes } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { defineCommand } from 'citty'
import { SetupError } from '../generator/errors'
import { Accounts, ADMIN } from '../runtime/server/features/accounts/accounts'
import { APP_ARGS, inApp } from './app'

export const createAdmin = defineCommand({
  meta: { name: 'create-admin', description: 'Creates an account that is an administrator' },
  args: {
    login: {
      type: 'positional',
      description: 'What it signs in with, such as an e-mail address',
      required: true,
    },
    'password-stdin': {
      type: 'boolean',
      description: 'Read the password from standard input. Otherwise one is made up and printed',
    },
    fields: { type: 'string', description: 'Other fields of the account, as JSON', default: '{}' },
    ...APP_ARGS,
  },
  run: ({ args }) =>
    inApp(args.cwd, async ({ settings, backend }) => {
      if (!settings.accounts) {
        throw new SetupError('This app has no accounts. Set rstoreDrizzle.accounts in nuxt.config.')
      }

      const isPasswordGiven = args['password-stdin']
      const password = isPasswordGiven ? await readPassword() : generatePassword()
      const accounts = new Accounts(backend, settings.accounts)
      await accounts.create({
        ...JSON.parse(args.fields),
        [settings.accounts.login]: args.login,
        role: ADMIN,
        password,
      })

      const created = `Created the administrator ${args.login}`
      console.log(isPasswordGiven ? `${created}.` : `${created}, with the password: ${password}`)
    }),
})

/** Reads standard input, without the line break that `echo` adds. */
async function readPassword(): Promise<string> {
  const input = await text(process.stdin)
  return input.replace(/\r?\n$/, '')
}

function generatePassword(): string {
  return randomBytes(15).toString('base64url')
}
