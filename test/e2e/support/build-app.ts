// Run as `build-app.ts <app> <folder>`: a production build that writes nothing outside the folder.
import { join } from 'node:path'
import { build, loadNuxt } from 'nuxt'

const [cwd, folder] = process.argv.slice(2) as [string, string]
const nuxt = await loadNuxt({ cwd, dev: false, overrides: { buildDir: join(folder, '.nuxt'), nitro: { output: { dir: join(folder, '.output') } } } })
await build(nuxt)
await nuxt.close()
