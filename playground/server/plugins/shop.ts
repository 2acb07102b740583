import { albums, artists, cartItems } from '../database/schema'

export default defineNitroPlugin(() => {
  defineAccess(artists, { read: true })
  defineAccess(albums, { read: true })
  defineAccess(cartItems, {
    direct: false,
    read: ({ user }) => user && eq('userId', user.id),
    write: ({ user }) => user && eq('userId', user.id),
  })
})
