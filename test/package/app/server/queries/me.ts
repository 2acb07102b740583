export default defineQuery({ query: async ({ q, user }) => q.users.first(user?.id ?? 0) })
