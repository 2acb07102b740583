import { isRecord, type Row } from '../../../model/schema/catalog'
import { fieldError, StoreError } from '../../../model/errors'
import { encodeRow } from '../../../model/values/values'
import type { Policy } from '../../access/policy'
import { type Account, type Accounts, isAdmin, type Login } from './accounts'

/** One request to the routes of accounts. */
export interface Visitor {
  event: unknown
  address: string
  /** By cookie or by HTTP Basic. */
  account: Account | null
  /** By cookie alone. */
  login: Login | undefined
  /** Sets the cookie, or clears it. */
  remember: (login: Login | undefined) => Promise<unknown>
}

type Action = (
  accounts: Accounts,
  visitor: Visitor,
  body: Row,
  policy: Policy,
) => Promise<Account | undefined>

function signedIn({ account }: Visitor): Account {
  if (!account) throw new StoreError('login_expired', 'Sign in first.')
  return account
}

/** A browser that was left signed in is not enough for this. */
function confirmed(accounts: Accounts, visitor: Visitor, password: unknown): Promise<Account> {
  return accounts.authenticate(signedIn(visitor)[accounts.options.login], password, visitor.address)
}

function forAdmins(action: Action): Action {
  return (accounts, visitor, ...rest) => {
    if (!isAdmin(signedIn(visitor))) {
      throw new StoreError('access_denied', 'Only an administrator may do this.')
    }
    return action(accounts, visitor, ...rest)
  }
}

const signIn: Action = async (accounts, visitor, body) => {
  const login = await accounts.signIn(body[accounts.options.login], body.password, visitor.address)
  if (visitor.login) await accounts.signOut(visitor.login)
  await visitor.remember(login)
  return login.account
}

const ACTIONS: Record<string, Action> = {
  'sign-in': signIn,
  async 'sign-up'(accounts, visitor, body, policy) {
    if (accounts.options.signUp !== 'open') {
      throw new StoreError('access_denied', 'Only an administrator can create accounts here.')
    }
    const { collection } = accounts.rows
    const { hidden, readOnly } = policy.permissionsFor(collection, {
      user: null,
      event: visitor.event,
    })
    const forbidden = [...new Set([...hidden, ...readOnly, ...collection.key])].filter(
      ({ name }) => name !== accounts.options.login && body[name] !== undefined,
    )
    if (forbidden.length) {
      throw fieldError(
        'access_denied',
        collection.name,
        forbidden.map(({ name }) => ({ field: name, message: 'is not yours to set' })),
      )
    }
    accounts.countSignUp(visitor.address)
    await accounts.create(body)
    return signIn(accounts, visitor, body, policy)
  },
  async 'sign-out'(accounts, { login, remember }) {
    if (login) await accounts.signOut(login)
    await remember(undefined)
    return undefined
  },
  'change-password': async (accounts, visitor, { password, newPassword }) =>
    accounts.update(
      (await confirmed(accounts, visitor, password)).id,
      { password: newPassword ?? '' },
      visitor.login?.id,
    ),
  async 'delete-self'(accounts, visitor, { password }) {
    await accounts.delete((await confirmed(accounts, visitor, password)).id)
    await visitor.remember(undefined)
    return undefined
  },
  create: forAdmins((accounts, _, body) => accounts.create(body)),
  update: forAdmins((accounts, { login }, { id, ...fields }) =>
    accounts.update(id, fields, login?.id),
  ),
  delete: forAdmins((accounts, _, { id }) => accounts.delete(id).then(() => undefined)),
}

/** Runs one of the routes under `_accounts`. It answers with the account's id, login and role, where there is one. */
export async function runAction(
  policy: Policy,
  accounts: Accounts,
  name: string,
  visitor: Visitor,
  body: unknown,
): Promise<Row | null> {
  if (!Object.hasOwn(ACTIONS, name)) {
    throw new StoreError(
      'unknown_route',
      `The routes of accounts are: ${Object.keys(ACTIONS).join(', ')}.`,
    )
  }
  if (!isRecord(body)) throw new StoreError('invalid_body', 'The body must be a JSON object.')
  const account = await ACTIONS[name]!(accounts, visitor, body, policy)
  return account
    ? encodeRow(
        accounts.rows.collection,
        Object.fromEntries(
          ['id', accounts.options.login, 'role'].map(field => [field, account[field]]),
        ),
      )
    : null
}
