const organizationId = '11111111-1111-4111-8111-111111111111'
const INSTANT = '2030-01-02T03:04:05.678Z'

/** For each table of the SaaS app, parents first: a row to create, and the fields of its key. */
export const ROWS: [collection: string, row: object, key?: string[]][] = [
  ['users', { email: 'ada@example.com', createdAt: INSTANT }],
  ['sessions', { userId: 1, address: '2001:db8::1', expiresAt: '2030-01-02 03:04:05' }],
  [
    'accounts',
    { provider: 'github', subject: 'a/b c', userId: 1, scopes: ['a,b', '"c"'] },
    ['provider', 'subject'],
  ],
  ['profiles', { userId: 1, displayName: 'Ada' }, ['userId']],
  ['organizations', { id: organizationId, slug: 'acme', settings: { theme: 'dark' } }],
  [
    'memberships',
    { organizationId, userId: 1, roles: ['owner', 'member'] },
    ['organizationId', 'userId'],
  ],
  ['teams', { organizationId, parentId: 1 }],
  ['teamMembers', { teamId: 1, userId: 1 }, ['teamId', 'userId']],
  ['projects', { id: 'web', organizationId, name: 'Website' }],
  ['tasks', { projectId: 'web', title: 'Design', authorId: 1, assigneeId: 1, order: 0.5 }],
  ['taskLinks', { blockerId: 1, blockedId: 1 }, ['blockerId', 'blockedId']],
  ['labels', { name: 'Bug' }],
  ['taskLabels', { taskId: 1, labelId: 1 }, ['taskId', 'labelId']],
  ['comments', { taskId: 1, body: { blocks: ['Hi'] }, mentions: [1] }],
  ['attachments', { taskId: 1, content: 'AAH/' }],
  ['timeEntries', { taskId: 1, spent: '01:30:00', rate: 1.1 }],
  [
    'schedules',
    {
      startsAt: '09:00:00',
      hours: [
        [9, 12],
        [13, 17],
      ],
      pauses: [INSTANT],
    },
  ],
  ['offices', { location: { x: 1.5, y: 2 }, network: '10.0.0.0/8', gateway: '08:00:2b:01:02:03' }],
  ['webhooks', { url: 'https://example.com/hook' }],
  ['heartbeats', { at: INSTANT, note: 'given' }, ['at']],
  ['usage', { month: 1, metric: 'calls', amount: 7 }, ['month', 'metric']],
  ['plans', { code: 'pro', price: '19.90', period: '1 year', limits: { seats: 5 } }, ['code']],
  ['subscriptions', { organizationId, planCode: 'pro', startsOn: '2030-01-02T00:00:00.000Z' }],
  ['invoices', { id: '9007199254740993', subscriptionId: 1, dueOn: '2030-02-01' }],
  [
    'invoiceLines',
    { invoiceId: '9007199254740993', position: 1, quantity: 3, unitPrice: '19.90' },
    ['invoiceId', 'position'],
  ],
  ['refunds', { invoiceId: '9007199254740993', position: 1 }],
  ['auditEvents', { action: 'login', details: [1, null] }],
  ['featureFlags', { key: 'beta', isOn: true }, ['key']],
  ['contacts', { phone: '+44 20' }],
  ['regions', { code: 'eu' }, ['code']],
]

/** What each view holds once those rows exist. */
export const VIEWS = {
  openTasks: [{ id: 1, title: 'Design', projectId: 'web' }],
  taskCounts: [{ projectId: 'web', total: 1 }],
  taskAuthors: [{ task: 'Design', author: 'ada@example.com' }],
  weekdays: [{ dayNumber: 1 }, { dayNumber: 2 }],
}
