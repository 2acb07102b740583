import { expectTypeOf } from 'vitest'

const store = useStore()

const [user] = await store.users.findMany({ include: { profiles: true } })
expectTypeOf(user!.createdAt).toEqualTypeOf<Date>()
expectTypeOf(user!.profiles!.displayName).toEqualTypeOf<string | null>()

const [line] = await store.invoiceLines.findMany({ include: { invoice: true } })
expectTypeOf(line!.total).toEqualTypeOf<string | null>()
expectTypeOf(line!.invoice!.id).toEqualTypeOf<bigint>()

expectTypeOf((await store.auditEvents.findMany())[0]!.action).toEqualTypeOf<'login' | 'logout'>()
expectTypeOf((await store.featureFlags.findMany())[0]!.isOn).toEqualTypeOf<boolean>()
expectTypeOf((await store.contacts.findMany())[0]!.phone).toEqualTypeOf<string | null>()
expectTypeOf((await store.regions.findMany())[0]!.code).toEqualTypeOf<string>()
expectTypeOf((await store.taskCounts.findMany())[0]!.total).toEqualTypeOf<number>()

// @ts-expect-error not a member of the enum
await store.tasks.update({ id: 1, status: 'lost' })
// @ts-expect-error the email is required
await store.users.create({})
