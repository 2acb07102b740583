/** The Nuxt app whose files the generator reads. All paths are absolute. */
export interface Project {
  rootDir: string
  /** Nuxt's aliases, such as `~~`. */
  alias: Record<string, string>
  /** The root folder of each layer, the project's own first. */
  layers: string[]
  /** The server folder of each layer. By default it is `server`. */
  serverDirs?: string[]
  /** The app folder of each layer. By default it is `app`. */
  appDirs?: string[]
  /** The shared folder of each layer. By default it is `shared`. */
  sharedDirs?: string[]
  /** Set if the app has a database from NuxtHub. */
  hub?: {
    /** The dialect, as the app has given it to NuxtHub. */
    dialect: unknown
  }
}

/** The paths on which the generator's result depends. Some may not exist yet. */
export interface Inputs {
  files: string[]
  /** Any source file directly in one of these folders is an input. */
  folders: string[]
}
