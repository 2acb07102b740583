import { readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'pathe'
import { SetupError } from '../errors'
import type { Project } from './loader'
import { findNamed, type NamedFiles } from './named'
import { findSource } from './sources'

/** The files that an app may have, which the module knows by their place. */
export interface Conventions {
  /** It tightens the validators. */
  validatorsFile: string | undefined
  /** It says who the user is. */
  userFile: string | undefined
  /** It has the client's settings for each collection. */
  collectionsFile: string | undefined
  mutators: NamedFiles
  serverMutators: NamedFiles
  queries: NamedFiles
}

/** `inputs` has the places where such a file may yet appear. */
export function findConventions({ rootDir, layers, appDirs, serverDirs, sharedDirs }: Project): {
  found: Conventions
  inputs: { files: string[]; folders: string[] }
} {
  const under = (folders: string[], name: string): string[] =>
    folders.map(folder => resolve(folder, name))
  const server = serverDirs ?? under(layers, 'server')
  const files = {
    validators: under(layers, 'shared/store-validators'),
    user: under(server, 'store-user'),
    collections: under(appDirs ?? under(layers, 'app'), 'store-collections'),
  }
  const folders = {
    mutators: under(sharedDirs ?? under(layers, 'shared'), 'mutators'),
    serverMutators: under(server, 'mutators'),
    queries: under(server, 'queries'),
  }

  const mutators = findNamed(rootDir, folders.mutators)
  const serverMutators = findNamed(rootDir, folders.serverMutators)
  const orphan = Object.keys(serverMutators).find(name => !Object.hasOwn(mutators, name))
  if (orphan) {
    throw new SetupError(
      `${relative(rootDir, serverMutators[orphan]!)} is the server's part of a mutator that does not exist. Add one of that name in shared/mutators.`,
    )
  }
  // Many apps have a folder of that name for other things.
  const queries = Object.fromEntries(
    Object.entries(findNamed(rootDir, folders.queries)).filter(([, file]) =>
      readFileSync(file, 'utf8').includes('defineQuery'),
    ),
  )

  const allFolders = Object.values(folders).flat()
  return {
    found: {
      validatorsFile: findSource(files.validators),
      userFile: findSource(files.user),
      collectionsFile: findSource(files.collections),
      mutators,
      serverMutators,
      queries,
    },
    inputs: {
      files: [
        ...Object.values(files).map(([own]) => `${own}.ts`),
        ...allFolders,
        ...allFolders.map(folder => dirname(folder)),
      ],
      folders: allFolders,
    },
  }
}
