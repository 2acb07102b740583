export default defineEventHandler(() =>
  Array.from({ length: 10 }, (_, id) => ({ id, title: `Post ${id}` })),
)
