/**
 * Finds the optional files that the module knows by their place in the app. Where several layers
 * have the same file, the earliest layer wins.
 */
import { readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'pathe'
import { SetupError } from '../errors'
import { findNamed, type NamedFiles } from './named'
import type { Inputs, Project } from './project'
import { findSource } from './sources'

export interface Conventions {
  /** `shared/store-validators`, which tightens the validators. */
  validatorsFile: string | undefined
  /** `server/store-user`, which says who the user is. */
  userFile: string | undefined
  /** `app/store-collections`, which has the client's settings for each collection. */
  collectionsFile: string | undefined
  /** The files in `shared/mutators`. */
  mutators: NamedFiles
  /** The files in `server/mutators`. Each is the server's part of one of `mutators`. */
  serverMutators: NamedFiles
  /** The named queries in `server/queries`. */
  queries: NamedFiles
}

/** `inputs` has the places where such a file is, or may yet appear. */
export function findConventions(project: Project): { conventions: Conventions; inputs: Inputs } {
  const { rootDir, layers } = project
  const serverDirs = project.serverDirs ?? inEach(layers, 'server')
  const appDirs = project.appDirs ?? inEach(layers, 'app')
  const sharedDirs = project.sharedDirs ?? inEach(layers, 'shared')

  const files = {
    validators: inEach(layers, 'shared/store-validators'),
    user: inEach(serverDirs, 'store-user'),
    collections: inEach(appDirs, 'store-collections'),
  }
  const folders = {
    mutators: inEach(sharedDirs, 'mutators'),
    serverMutators: inEach(serverDirs, 'mutators'),
    queries: inEach(serverDirs, 'queries'),
  }

  const mutators = findNamed(rootDir, folders.mutators)
  const serverMutators = findNamed(rootDir, folders.serverMutators)
  checkServerMutators(rootDir, serverMutators, mutators)

  const conventions = {
    validatorsFile: findSource(files.validators),
    userFile: findSource(files.user),
    collectionsFile: findSource(files.collections),
    mutators,
    serverMutators,
    queries: findQueries(rootDir, folders.queries),
  }
  return { conventions, inputs: inputsOf(Object.values(files), Object.values(folders).flat()) }
}

function inEach(folders: string[], path: string): string[] {
  return folders.map(folder => resolve(folder, path))
}

function checkServerMutators(
  rootDir: string,
  serverMutators: NamedFiles,
  mutators: NamedFiles,
): void {
  for (const [name, file] of Object.entries(serverMutators)) {
    if (Object.hasOwn(mutators, name)) continue
    throw new SetupError(
      `${relative(rootDir, file)} is the server's part of a mutator that does not exist. ` +
        'Add one of that name in shared/mutators.',
    )
  }
}

/** Many apps keep other code in `server/queries`, so only files that name `defineQuery` count. */
function findQueries(rootDir: string, folders: string[]): NamedFiles {
  const candidates = Object.entries(findNamed(rootDir, folders))
  const queries = candidates.filter(([, file]) =>
    readFileSync(file, 'utf8').includes('defineQuery'),
  )
  return Object.fromEntries(queries)
}

/** Each member of `filePaths` lists the places of one file, the project's own layer first. */
function inputsOf(filePaths: string[][], folders: string[]): Inputs {
  const ownFiles = filePaths.map(([ownPath]) => `${ownPath}.ts`)
  const parentFolders = folders.map(folder => dirname(folder))
  // The folders and their parents are listed as files too, so that their creation is noticed.
  return { files: [...ownFiles, ...folders, ...parentFolders], folders }
}
