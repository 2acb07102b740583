import { type Browser, chromium } from 'playwright-core'

const DISABLED_FEATURES = [
  // Each new profile would render the address bar's pop-ups, which takes more processor time than most tests do.
  'WebUIOmniboxPopup', 'WebUIOmniboxAimPopup', 'SpareRendererForSitePerProcess',
  // This list takes the place of Playwright's, so it repeats those that change a page's behaviour or call home.
  'AvoidUnnecessaryBeforeUnloadCheckSync', 'DestroyProfileOnBrowserClose', 'HttpsUpgrades', 'HttpsFirstBalancedModeAutoEnable', 'PaintHolding',
  'AimEnabled', 'LensOverlay', 'MediaRouter', 'NetworkTimeServiceQuerying', 'OptimizationHints', 'PreconnectToSearch',
]

export function launchChromium(executablePath: string | undefined): Promise<Browser> {
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic', `--disable-features=${DISABLED_FEATURES}`] })
}
