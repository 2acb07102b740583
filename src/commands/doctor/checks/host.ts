import { describeDeployment } from '../../../generator/host/deployment'
import { summarizeRealtime } from '../../../generator/host/summary'
import { warningsFor } from '../../../generator/host/warnings'
import type { Patient, Report } from '../check'

/** Says what a build for the app's preset would say. */
export async function checkHost(app: Patient): Promise<Report> {
  const deployment = describeDeployment(app, app.preset ?? 'node-server')
  const summary = summarizeRealtime(deployment) ?? `The preset is ${deployment.preset}.`
  return {
    text: app.preset ? summary : `${summary} Set NITRO_PRESET to check another host.`,
    warnings: warningsFor(deployment).map(text => ({ text })),
  }
}
