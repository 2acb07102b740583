import * as fc from 'fast-check'
import { it } from 'vitest'
import { propertyOptions } from '../support/property'
import * as any from './arbitraries'
import { openWorld } from './world'

/** The queries that are open at the start, and what then happens. Each step comes with the held packets to deliver after it. */
const story = fc.oneof(
  ...['posts', 'posts', 'posts', 'users', 'comments', 'contacts']
    .map(any.around)
    .map(({ query, rowQuery, write }) => {
      const step = fc.oneof(
        { arbitrary: fc.record({ elsewhere: write }), weight: 8 },
        { arbitrary: fc.record({ here: write }), weight: 8 },
        { arbitrary: fc.record({ mention: any.mention, isHere: fc.boolean() }), weight: 3 },
        fc.record({ open: query }),
        fc.record({ find: rowQuery }),
        fc.record({ close: fc.nat(5) }),
        fc.record({ fetchMore: fc.nat(5) }),
        fc.record({ sever: fc.array(write, { maxLength: 3 }) }),
      )
      return fc.record({
        queries: fc.array(query, { minLength: 1, maxLength: 5 }),
        steps: fc.array(fc.tuple(step, fc.array(fc.nat(20), { maxLength: 6 })), {
          maxLength: 30,
          size: 'max',
        }),
      })
    }),
)

/** The database follows a foreign key in silence, so other clients do not hear of what a delete does to other tables. */
const mayCascade = ({ name, type }) => type === 'delete' && name !== 'comments'

async function take(world, step) {
  const { client } = world
  const writeElsewhere = async write => {
    const aimed = await world.aim(write)
    if (aimed && mayCascade(aimed)) await world.detach(aimed)
    if (aimed) await world.writeElsewhere(aimed)
  }
  if (step.elsewhere) await writeElsewhere(step.elsewhere)
  const link = step.mention && (await world.aimAtMention(step.mention))
  if (link) await (step.isHere ? world.writeHere(link) : world.writeElsewhere(link))
  if (step.open) world.open(step.open)
  if (step.find) void client.store[step.find.name].findMany(step.find.options)
  if ('close' in step) world.close(step.close)
  if ('fetchMore' in step) world.fetchMore(step.fetchMore)
  if (step.sever) {
    client.network.sever()
    for (const write of step.sever) await writeElsewhere(write)
    client.engine.extensions.get('socket').reconnectNow()
  }
}

/** Where only the server can tell the effect of a write, the client rightly waits for it. */
function isForeseeable({ name, aggregate, options }, dialect) {
  const isCollated =
    name === 'contacts' ||
    (dialect !== 'sqlite' && /"(?:name|title|body|role)\b/.test(JSON.stringify(options)))
  return (
    !isCollated &&
    !['min', 'max'].includes(aggregate?.fn) &&
    !options.offset &&
    // A many-to-many include is an `exists` on its junction.
    !/"(?:exists|contacts)"/.test(JSON.stringify(options))
  )
}

/** `blog` gives the database. Each driver has a seed of its own, so that together they cover more cases. */
export function describeQueries(blog, { runs, seed }) {
  const settings = propertyOptions({ runs, seed })
  const timeout = 120_000 + settings.numRuns * 2000

  it(
    'live queries equal the database after every step, with pending writes on top',
    { timeout },
    async () => {
      await fc.assert(
        fc.asyncProperty(any.tables, story, async (tables, { queries, steps }) => {
          const world = await openWorld(blog(), tables)
          const { network } = world.client
          try {
            for (const step of [
              ...queries.map(open => ({ open })),
              ...steps.map(([step]) => step),
            ]) {
              const write = step.here && (await world.aim(step.here))
              if (write) {
                // The client can show a write only to a row that it has.
                if (write.key) {
                  await world.client.store[write.name].findFirst({
                    key: write.key,
                    fetchPolicy: 'fetch-only',
                  })
                }
                network.hold('request')
                world.writeHere(write)
                await network.quiet()
                for (
                  let read;
                  (read = network.held.find(({ label }) => label.startsWith('GET')));
                ) {
                  await network.deliver(read)
                }
                // It takes a transaction to ask the database what a write would do.
                if (
                  !blog().lacksTransactions &&
                  !mayCascade(write) &&
                  (write.key ?? write.item.id)
                ) {
                  await world.checkWith(write, query => isForeseeable(query, blog().dialect))
                }
              }
              await take(world, step)
              await network.release()
              await world.check()
            }
          } finally {
            world.stop()
          }
        }),
        settings,
      )
    },
  )

  it(
    'live queries end up equal to the database in whatever order requests, answers and frames arrive',
    { timeout },
    async () => {
      await fc.assert(
        fc.asyncProperty(
          any.tables,
          story,
          fc.boolean(),
          async (tables, { queries, steps }, batching) => {
            const world = await openWorld(blog(), tables, { batching })
            const { network } = world.client
            try {
              network.hold('request', 'response', 'frame-in', 'frame-out')
              queries.forEach(world.open)
              for (const [step, picks] of steps) {
                const write = step.here && (await world.aim(step.here))
                if (write) world.writeHere(write)
                await take(world, step)
                await network.quiet()
                for (const pick of picks) {
                  if (network.held.length) {
                    await network.deliver(network.deliverable[pick % network.deliverable.length])
                  }
                }
              }
              await network.release()
              await world.check()
            } finally {
              world.stop()
            }
          },
        ),
        settings,
      )
    },
  )
}
