/** So many of the most popular artists are kept at hand. */
export const POPULAR = 1000

/** What an artist's page reads. Its links preload the same. */
export const artistPage = (id: number) =>
  ({ key: id, include: { albums: { orderBy: 'year.desc' } } }) as const

export const price = (cents: number) => `€${(cents / 100).toFixed(2)}`
