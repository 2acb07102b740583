export default defineEventHandler(
  () => useValidators('posts').update.safeParse({ title: 'x' }).error?.issues[0]?.message,
)
