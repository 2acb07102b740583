import * as z from 'zod'

export default defineValidators({ posts: { title: z.string().min(2, 'is too short') } })

export const refused = () => [
  // @ts-expect-error not a field
  defineValidators({ posts: { name: z.string() } }),
  // @ts-expect-error not the field's type
  defineValidators({ posts: { title: z.number() } }),
]
