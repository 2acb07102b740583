import { gzipSync } from 'node:zlib'

/** The scripts that a page loads in order to run: its own, and those that it preloads for that. */
export async function scriptsOf(url) {
  const html = await (await fetch(url)).text()
  const paths = new Set(
    [
      ...html.matchAll(
        /<(?:script type="module"|link rel="modulepreload")[^>]*? (?:src|href)="([^"]+)"/g,
      ),
    ].map(([, path]) => path),
  )
  const texts = await Promise.all(
    [...paths].map(async path => (await fetch(new URL(path, url))).text()),
  )
  return {
    html,
    text: texts.join('\n'),
    gzipped: texts.reduce((sum, text) => sum + gzipSync(text, { level: 9 }).length, 0),
  }
}
