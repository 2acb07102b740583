// Run as `build-app.ts <app> <folder>`: a production build that writes nothing outside the folder.
import { join } from 'node:path'
import { build, loadNuxt } from 'nuxt'

const [cwd, folder] = process.argv.slice(2) as [string, string]
// It runs where it is built, so it needs no copy of its packages. The package's tests make a build that has one.
const nitro = {
  output: { dir: join(folder, '.output') },
  externals: { trace: false },
  sourceMap: false,
}
const nuxt = await loadNuxt({
  cwd,
  dev: false,
  overrides: { buildDir: join(folder, '.nuxt'), sourcemap: false, nitro },
})
await build(nuxt)
await nuxt.close()
