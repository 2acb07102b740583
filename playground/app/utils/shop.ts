/** How many of the most popular artists are kept in the cache. */
export const POPULAR = 1000

/** The query of an artist's page. Links to that page preload the same query. */
export const artistPage = (id: number) =>
  ({ key: id, include: { albums: { orderBy: 'year.desc' } } }) as const

export const price = (cents: number) => `€${(cents / 100).toFixed(2)}`
