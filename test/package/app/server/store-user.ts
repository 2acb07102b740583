export default defineStoreUser(
  event => {
    const id = Number(getHeader(event, 'x-user'))
    return id ? { id, plan: 'free' as 'free' | 'paid', token: 'secret' } : null
  },
  { share: ['plan'] },
)
