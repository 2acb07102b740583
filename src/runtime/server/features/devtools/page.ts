/** The DevTools tab. It draws the tables that the app's page and the server give it. */
export function devtoolsPage(exposureUrl: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Drizzle store</title>
<style>
  :root { color-scheme: light dark; font: 13px/1.5 system-ui, sans-serif; }
  body { margin: 1rem; }
  h2 { margin: 1.2rem 0 0.3rem; font-size: 1.1rem; }
  table { width: 100%; border-collapse: collapse; }
  th, td { padding: 0.2rem 0.6rem 0.2rem 0; border-bottom: 1px solid #8884; text-align: start; vertical-align: top; white-space: pre-wrap; overflow-wrap: break-word; }
  th, p { margin: 0; opacity: 0.7; font-weight: 500; }
  button { padding: 0; border: 0; background: none; color: light-dark(#0a7350, #55d6a4); font: inherit; text-decoration: underline; cursor: pointer; }
</style>
<main></main>
<script type="module">
  const make = (tag, ...children) => { const element = document.createElement(tag); element.append(...children); return element }
  const exposure = await fetch(${JSON.stringify(exposureUrl)}).then(response => response.json()).catch(() => [])
  let opened = ''
  let drawn

  function cell(name, value) {
    if (name === 'Collection') return Object.assign(make('button', value), { onclick: () => draw(opened = value) })
    return typeof value === 'string' ? value : JSON.stringify(value) ?? ''
  }

  function table(rows) {
    const names = [...new Set(rows.flatMap(Object.keys))]
    return make('table', make('tr', ...names.map(name => make('th', name))), ...rows.map(row => make('tr', ...names.map(name => make('td', cell(name, row[name]))))))
  }

  function draw() {
    const tables = { ...top.__inspectDrizzleStore?.(opened), 'Tables and rules': Array.isArray(exposure) ? exposure : [] }
    const text = JSON.stringify(tables, (_, value) => typeof value === 'bigint' ? String(value) : value)
    if (text === drawn) return
    drawn = text
    document.querySelector('main').replaceChildren(...Object.entries(JSON.parse(text)).flatMap(([title, rows]) => [make('h2', title), rows.length ? table(rows) : make('p', 'None.')]))
  }

  draw()
  setInterval(() => document.body.checkVisibility() && draw(), 500)
</script>
</html>`
}
