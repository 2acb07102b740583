import { describe, expect, it } from 'vitest'
import { containsText, inArray } from '../../src/runtime/client'
import { useBlog } from '../conformance/suite'
import { startServer } from '../support/server'
import { d1 } from './connection'

describe('the limits of D1', () => {
  const { blog } = useBlog(d1)

  it.each([
    ['the pattern is too long', containsText('title', 'x'.repeat(60))],
    [
      'too many values in one statement',
      inArray(
        'rating',
        Array.from({ length: 101 }, (_, n) => n / 2),
      ),
    ],
  ])('refuse a query with a 400 where %s', async (reason, where) => {
    const server = await startServer({ database: blog() })
    await server.post('posts', { title: 'a' })
    expect((await server.get('posts', { where })).body).toMatchObject({
      statusCode: 400,
      code: 'limit_exceeded',
      message: expect.stringContaining(reason),
    })
  })

  it('let a list be larger than one text may', async () => {
    const server = await startServer({ database: blog() })
    await blog().run(
      `with recursive n(i) as (select 1 union all select i + 1 from n where i < 300) insert into posts (title) select printf('%.90000c', 'x') from n`,
    )
    expect((await server.get('posts')).body.map(post => post.title.length)).toEqual(
      Array.from({ length: 300 }, () => 90_000),
    )
  })
})
