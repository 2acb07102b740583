import { expect, it, onTestFinished } from 'vitest'
import { messageOf } from '../../src/generator/errors'
import { watchInputs } from '../../src/generator/watch'
import { collectionNames, configFor, createProject, type Files, IMPORTS, table } from './project'

const PATIENCE = { timeout: 10_000 }

/** `outcomes` has the collections' names, or the error, for each time that it regenerated. */
async function watchProject(files?: Files) {
  const project = createProject(files)
  const outcomes: string[] = []
  onTestFinished(
    watchInputs(
      (await project.generate()).inputs,
      async () => {
        const generated = await project.generate()
        outcomes.push(collectionNames(generated).join())
        return generated.inputs
      },
      error => outcomes.push(messageOf(error)),
    ),
  )
  return { ...project, outcomes }
}

it('notices a new file in a schema folder', async () => {
  const { write, outcomes } = await watchProject({
    'drizzle.config.ts': configFor('db'),
    'db/users.ts': IMPORTS + table('users'),
  })
  write({ 'db/tags.ts': IMPORTS + table('tags') })
  await expect.poll(() => outcomes, PATIENCE).toEqual(['tags,users'])
})

it('follows a file that the schema starts to import', async () => {
  const { write, outcomes } = await watchProject()
  write({
    'shared/tables.ts': IMPORTS + table('tags'),
    'schema.ts': `export * from '#shared/tables'`,
  })
  await expect.poll(() => outcomes, PATIENCE).toEqual(['tags'])
  write({ 'shared/tables.ts': IMPORTS + table('labels') })
  await expect.poll(() => outcomes, PATIENCE).toEqual(['tags', 'labels'])
})

it('recovers when the fix is in a folder that it did not know', async () => {
  const { write, outcomes } = await watchProject()
  write({ 'schema.ts': `export * from '#shared/tables'` })
  await expect.poll(() => outcomes, PATIENCE).toEqual([expect.stringContaining('failed to load')])
  write({ 'shared/tables.ts': IMPORTS + table('tags') })
  await expect.poll(() => outcomes.slice(1), PATIENCE).toEqual(['tags'])
})
