/**
 * The member of a request's context by which SSR calls the API, on hosts whose events have no
 * `fetch` of their own.
 */
export const RENDER_FETCH = 'rstoreDrizzleFetch'
