import type { Conventions } from '../project/conventions'
import { lines, literal } from './syntax'

/**
 * What the validators are built from. The app and the server differ only in `configModule`, which
 * has the manifest. Browsers get this code only if the app uses a validator.
 */
export function validatorsTemplate(
  { validatorsFile }: Pick<Conventions, 'validatorsFile'>,
  configModule: string,
): string {
  const rulesExport = validatorsFile
    ? `export { default as rules } from ${literal(validatorsFile)}`
    : 'export const rules = {}'
  return lines([`export { config } from ${literal(configModule)}`, rulesExport])
}
