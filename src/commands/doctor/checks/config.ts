import type { Patient, Report } from '../check'

/** An app whose config or schema does not load has stopped the command before this. */
export async function checkConfig({ generated }: Patient): Promise<Report> {
  const { manifest, mutators, queries, warnings } = generated
  const counts = [
    `collections: ${Object.keys(manifest.collections).length}`,
    `mutators: ${Object.keys(mutators).length}`,
    `named queries: ${Object.keys(queries).length}`,
  ]
  return {
    text: `${manifest.dialect}; ${counts.join(', ')}`,
    warnings: warnings.map(text => ({ text })),
  }
}
