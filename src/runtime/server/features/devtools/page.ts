/**
 * The HTML of the DevTools tab, which runs in a frame of the app's page. It polls that page for the
 * state of the store, fetches the tables' rules from the server once, and shows both as tables.
 */

const STYLE = `
  :root { color-scheme: light dark; font: 13px/1.5 system-ui, sans-serif; }
  body { margin: 1rem; }
  h2 { margin: 1.2rem 0 0.3rem; font-size: 1.1rem; }
  table { width: 100%; border-collapse: collapse; }
  th, td {
    padding: 0.2rem 0.6rem 0.2rem 0;
    border-bottom: 1px solid #8884;
    text-align: start;
    vertical-align: top;
    white-space: pre-wrap;
    overflow-wrap: break-word;
  }
  th, p { margin: 0; opacity: 0.7; font-weight: 500; }
  button {
    padding: 0;
    border: 0;
    background: none;
    color: light-dark(#0a7350, #55d6a4);
    font: inherit;
    text-decoration: underline;
    cursor: pointer;
  }
`

function script(exposureUrl: string): string {
  return `
  const exposure = await fetch(${JSON.stringify(exposureUrl)})
    .then(response => response.json())
    .catch(() => [])
  let openCollection = ''
  let renderedJson

  function element(tag, ...children) {
    const created = document.createElement(tag)
    created.append(...children)
    return created
  }

  function collectionButton(name) {
    const button = element('button', name)
    button.onclick = () => {
      openCollection = name
      render()
    }
    return button
  }

  function cellContent(column, value) {
    if (column === 'Collection') return collectionButton(value)
    if (typeof value === 'string') return value
    return JSON.stringify(value) ?? ''
  }

  function table(rows) {
    const columns = [...new Set(rows.flatMap(Object.keys))]
    const head = element('tr', ...columns.map(column => element('th', column)))
    const body = rows.map(row => {
      const cells = columns.map(column => element('td', cellContent(column, row[column])))
      return element('tr', ...cells)
    })
    return element('table', head, ...body)
  }

  function section([title, rows]) {
    return [element('h2', title), rows.length ? table(rows) : element('p', 'None.')]
  }

  function render() {
    const tables = {
      ...top.__inspectDrizzleStore?.(openCollection),
      'Tables and rules': Array.isArray(exposure) ? exposure : [],
    }
    const json = JSON.stringify(tables, (_, value) =>
      typeof value === 'bigint' ? String(value) : value,
    )
    if (json === renderedJson) return
    renderedJson = json

    const sections = Object.entries(JSON.parse(json)).flatMap(section)
    document.querySelector('main').replaceChildren(...sections)
  }

  render()
  setInterval(() => {
    if (document.body.checkVisibility()) render()
  }, 500)
`
}

export function devtoolsPage(exposureUrl: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Drizzle store</title>
<style>${STYLE}</style>
<main></main>
<script type="module">${script(exposureUrl)}</script>
</html>`
}
