/** What the store needs to work in an app that has nuxt-security or nuxt-csurf. */

/** The route that gives a new token, in an app that has nuxt-csurf. */
export const CSRF_PATH = '_csrf'

/** Marks a request whose token has just been fetched, so a refusal cannot be due to expiry. */
export const FRESH_TOKEN_HEADER = 'x-rstore-fresh-token'

/** The `statusMessage` with which nuxt-csurf refuses a request. */
export const CSRF_MISMATCH = 'CSRF Token Mismatch'

/** What to do about each refusal of nuxt-security and nuxt-csurf, by its `statusMessage`. */
const ADVICE = new Map([
  [
    CSRF_MISMATCH,
    'nuxt-csurf needs its cookie and a token. Over plain HTTP, set its option ' +
      `"https" to false. A program gets both from the API's route ${CSRF_PATH}.`,
  ],
  [
    'Bad Request',
    'The XSS validator of nuxt-security refuses text with < or >. Set ' +
      "security.xssValidator to false in the routeRules of the API's path.",
  ],
  [
    'Payload Too Large',
    'Raise security.requestSizeLimiter.maxRequestSizeInBytes of nuxt-security.',
  ],
  [
    'Too Many Requests',
    'Raise security.rateLimiter.tokensPerInterval of nuxt-security in the ' +
      "routeRules of the API's path.",
  ],
])

/** The warning for a refusal by middleware, if it is one that these modules make. */
export function explainRefusal(statusMessage = ''): string | undefined {
  const advice = ADVICE.get(statusMessage)
  return advice && `Middleware refused a request of the store with "${statusMessage}". ${advice}`
}
