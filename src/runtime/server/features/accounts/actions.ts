/** The routes under `_accounts`. Each action decides who may call it, and then calls `Accounts`. */
import { fieldError, StoreError } from '../../../model/errors'
import { isRecord, type Row } from '../../../model/schema/catalog'
import { encodeRow } from '../../../model/values/values'
import type { Policy } from '../../access/policy'
import { type Account, type Accounts, isAdmin, type Login } from './accounts'

/** Whoever has made a request, signed in or not. */
export interface Visitor {
  /** The framework's request, which is passed on to the app's rules. */
  event: unknown
  /** The IP address, by which attempts are limited. */
  address: string
  /** The account that the session cookie or HTTP Basic identifies. */
  account: Account | null
  /** The login that the session cookie names. HTTP Basic has none. */
  login: Login | undefined
  /** Stores a login in the session cookie, or clears the cookie. */
  setSession: (login: Login | undefined) => Promise<unknown>
}

interface ActionRequest {
  accounts: Accounts
  policy: Pick<Policy, 'permissionsFor'>
  visitor: Visitor
  body: Row
}

type Action = (request: ActionRequest) => Promise<Account | undefined>

const ACTIONS = new Map<string, Action>([
  ['sign-in', signIn],
  ['sign-up', signUp],
  ['sign-out', signOut],
  ['change-password', changePassword],
  ['delete-self', deleteOwnAccount],
  ['create', adminOnly(createAccount)],
  ['update', adminOnly(updateAccount)],
  ['delete', adminOnly(deleteAccount)],
])

/** Runs the action of that name. Returns the account's id, login name and role, if it gives one. */
export async function runAction(
  policy: ActionRequest['policy'],
  accounts: Accounts,
  name: string,
  visitor: Visitor,
  body: unknown,
): Promise<Row | null> {
  const action = ACTIONS.get(name)
  if (!action) {
    const names = [...ACTIONS.keys()].join(', ')
    throw new StoreError('unknown_route', `The routes of accounts are: ${names}.`)
  }
  if (!isRecord(body)) throw new StoreError('invalid_body', 'The body must be a JSON object.')

  const account = await action({ accounts, policy, visitor, body })
  if (!account) return null

  const sharedFields = ['id', accounts.options.login, 'role']
  const shared = Object.fromEntries(sharedFields.map(field => [field, account[field]]))
  return encodeRow(accounts.rows.collection, shared)
}

async function signIn({ accounts, visitor, body }: ActionRequest): Promise<Account> {
  const name = body[accounts.options.login]
  const login = await accounts.signIn(name, body.password, visitor.address)

  // The new login replaces the one that this browser had.
  if (visitor.login) await accounts.signOut(visitor.login)
  await visitor.setSession(login)
  return login.account
}

async function signUp(request: ActionRequest): Promise<Account> {
  const { accounts, visitor, body } = request
  if (accounts.options.signUp !== 'open') {
    throw new StoreError('access_denied', 'Only an administrator can create accounts here.')
  }
  refuseProtectedFields(request)

  accounts.countSignUp(visitor.address)
  await accounts.create(body)
  return signIn(request)
}

/** A sign-up may set no key, hidden or read-only field, other than the login name. */
function refuseProtectedFields({ accounts, policy, visitor, body }: ActionRequest): void {
  const { collection } = accounts.rows
  const anonymous = { user: null, event: visitor.event }
  const { hidden, readOnly } = policy.permissionsFor(collection, anonymous)
  const protectedFields = new Set([...hidden, ...readOnly, ...collection.key])

  const issues = [...protectedFields]
    .filter(({ name }) => name !== accounts.options.login && body[name] !== undefined)
    .map(({ name }) => ({ field: name, message: 'is not yours to set' }))
  if (issues.length) throw fieldError('access_denied', collection.name, issues)
}

async function signOut({ accounts, visitor }: ActionRequest): Promise<undefined> {
  if (visitor.login) await accounts.signOut(visitor.login)
  await visitor.setSession(undefined)
}

async function changePassword(request: ActionRequest): Promise<Account> {
  const { accounts, visitor, body } = request
  const account = await reauthenticate(request)
  return accounts.update(account.id, { password: body.newPassword ?? '' }, visitor.login?.id)
}

async function deleteOwnAccount(request: ActionRequest): Promise<undefined> {
  const account = await reauthenticate(request)
  await request.accounts.delete(account.id)
  await request.visitor.setSession(undefined)
}

function createAccount({ accounts, body }: ActionRequest): Promise<Account> {
  return accounts.create(body)
}

function updateAccount({ accounts, visitor, body }: ActionRequest): Promise<Account> {
  const { id, ...fields } = body
  return accounts.update(id, fields, visitor.login?.id)
}

async function deleteAccount({ accounts, body }: ActionRequest): Promise<undefined> {
  await accounts.delete(body.id)
}

function adminOnly(action: Action): Action {
  return request => {
    if (!isAdmin(requireAccount(request.visitor))) {
      throw new StoreError('access_denied', 'Only an administrator may do this.')
    }
    return action(request)
  }
}

/** Checks the password in the body, for actions that a browser left signed in must not allow. */
function reauthenticate({ accounts, visitor, body }: ActionRequest): Promise<Account> {
  const name = requireAccount(visitor)[accounts.options.login]
  return accounts.authenticate(name, body.password, visitor.address)
}

function requireAccount({ account }: Visitor): Account {
  if (!account) throw new StoreError('login_expired', 'Sign in first.')
  return account
}
