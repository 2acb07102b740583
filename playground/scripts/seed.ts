// Fills the record shop, unless it has data. The random seed is fixed, so the data is repeatable.
import { sql } from 'drizzle-orm'
import { artists } from '../server/database/schema'
import { useDrizzle } from '../server/utils/drizzle'

const [ARTISTS, ALBUMS, PAGE] = [88_000, 200_000, 8000]
const FIRST =
  'Ada Alma Arlo Bess Cleo Cyrus Dara Eli Esme Faye Finn Gil Hana Ida Ivo Jude Juno Kit Lena Luca Mae Milo Nell Nico Odell Opal Pia Quinn Remy Rosa Sade Theo Uma Vera Wren Yara Zeke Zoë'.split(
    ' ',
  )
const LAST =
  'Ash Bell Bloom Brook Cole Crane Dale Dunn Frost Gale Gray Hale Hart Kerr Lake Lark Marsh Moss North Pike Reed Rowe Sage Shaw Snow Stone Thorn Vale Wells Wolfe'.split(
    ' ',
  )
const ADJECTIVES =
  'Amber Atomic Blue Brass Broken Cosmic Crimson Distant Electric Endless Golden Hidden Hollow Iron Lazy Little Lonely Lunar Midnight Modern Neon Northern Paper Quiet Restless Royal Secret Silver Slow Sonic Tidal Velvet Wild Winter 100% Lo_Fi'.split(
    ' ',
  )
const NOUNS =
  'Arrows Bridges Cities Comets Crows Dancers Dreams Echoes Engines Fields Flowers Foxes Gardens Ghosts Harbours Hearts Horses Islands Lanterns Letters Machines Mirrors Moons Oceans Owls Pilots Radios Rivers Roads Shadows Signals Sisters Storms Tigers Trains Waves'.split(
    ' ',
  )

let state = 2026
const below = (count: number) =>
  Math.floor(((state = (state * 48_271) % 2_147_483_647) / 2_147_483_647) * count)
const oneOf = (words: string[]) => words[below(words.length)]
const band = () => `${oneOf(ADJECTIVES)} ${oneOf(NOUNS)}`

const names = new Set<string>()
while (names.size < ARTISTS) {
  const person = `${oneOf(FIRST)} ${oneOf(LAST)}`
  names.add(
    oneOf([
      person,
      `The ${band()}`,
      `${person} & the ${oneOf(NOUNS)}`,
      `${oneOf(FIRST)} and the ${band()}`,
      `${band()} of ${oneOf(LAST)}`,
    ])!,
  )
}
const rows = {
  artists: [...names].map((name, index) => [index + 1, name, index + 1]),
  // Each artist has one album, and the popular ones have more.
  albums: Array.from({ length: ALBUMS }, (_, index) => [
    index + 1,
    index < ARTISTS ? index + 1 : 1 + below(1 + below(ARTISTS)),
    band(),
    1960 + below(66),
    799 + 100 * below(25),
  ]),
}

if (!(await useDrizzle().$count(artists))) {
  await useDrizzle().transaction(async tx => {
    let done = 0
    for (const [table, all] of Object.entries(rows)) {
      const columns = sql.raw(all[0]!.map((_, position) => `value ->> ${position}`).join())
      for (let start = 0; start < all.length; start += PAGE) {
        await tx.run(
          sql`insert into ${sql.identifier(table)} select ${columns} from json_each(${JSON.stringify(all.slice(start, start + PAGE))})`,
        )
        process.stdout.write(
          `\rStocking the record shop: ${Math.round((100 * (done += PAGE)) / (ARTISTS + ALBUMS))}%`,
        )
      }
    }
  })
  process.stdout.write('\n')
}
