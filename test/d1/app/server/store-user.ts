export default defineStoreUser(event => {
  const id = getCookie(event, 'user')
  return id ? { id } : null
})
