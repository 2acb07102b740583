// Run as `build-app.ts <app> <folder>`: a production build that writes nothing outside the folder.
// With TEST_NITRO=3 it is built with Nitro 3. TEST_OVERRIDES has more of Nuxt's options, as JSON.
import { join } from 'node:path'
import { build, loadNuxt } from 'nuxt'

const [cwd, folder] = process.argv.slice(2) as [string, string]
const isNitro3 = process.env.TEST_NITRO === '3'

// It runs where it is built, so it needs no copy of its packages. The package's tests make a build that has one.
const nitro = {
  output: { dir: join(folder, '.output') },
  ...(isNitro3 ? { sourcemap: false } : { externals: { trace: false }, sourceMap: false }),
}
const more = JSON.parse(process.env.TEST_OVERRIDES ?? '{}')
const nuxt = await loadNuxt({
  cwd,
  dev: false,
  overrides: {
    buildDir: join(folder, '.nuxt'),
    sourcemap: false,
    // Nuxt sets this for an app whose package.json names `nitro`.
    ...(isNitro3 && { _nitroMajor: 3 }),
    ...more,
    nitro: { ...nitro, ...more.nitro },
  },
})
await build(nuxt)
await nuxt.close()
