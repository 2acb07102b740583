import { type Browser, chromium } from 'playwright-core'

const DISABLED_FEATURES = [
  // Each new profile would render the address bar's pop-ups, which takes more processor time than most tests do.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
  'SpareRendererForSitePerProcess',
  // This list takes the place of Playwright's, so it repeats those that change a page's behaviour or call home.
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsUpgrades',
  'HttpsFirstBalancedModeAutoEnable',
  'PaintHolding',
  'AimEnabled',
  'LensOverlay',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PreconnectToSearch',
]

/** The browser takes this name for the loopback address. Unlike localhost, it is no secure context. */
const INSECURE_HOST = 'intranet.test'

/** The same page as a phone on the LAN would open it. */
export const insecure = (url: string): string => url.replace('127.0.0.1', INSECURE_HOST)

export function launchChromium(executablePath: string | undefined): Promise<Browser> {
  return chromium.launch({
    executablePath,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-proxy-server',
      `--host-resolver-rules=MAP ${INSECURE_HOST} 127.0.0.1`,
      `--disable-features=${DISABLED_FEATURES}`,
    ],
  })
}
