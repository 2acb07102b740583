import { members, tasks, teams, users } from '../database/schema'

const ownedBy = (id: number) => eq('ownerId', id)
const sharedWith = (id: number) => or(ownedBy(id), exists('members', eq('userId', id)))

export default defineNitroPlugin(() => {
  defineAccess(users, { read: ({ user }) => !!user })

  defineAccess(teams, {
    read: ({ user }) => user && (user.role === 'admin' || sharedWith(user.id)),
    write: ({ user }) => user && (user.role === 'admin' || ownedBy(user.id)),
  })

  defineAccess(members, {
    read: ({ user }) => user && (user.role === 'admin' || exists('team', sharedWith(user.id))),
    create: ({ user }) => user && (user.role === 'admin' || exists('team', ownedBy(user.id))),
    delete: ({ user }) =>
      user &&
      (user.role === 'admin' || or(eq('userId', user.id), exists('team', ownedBy(user.id)))),
  })

  defineAccess(tasks, {
    read: ({ user }) => user && (user.role === 'admin' || exists('team', sharedWith(user.id))),
    write: ({ user }) => user && (user.role === 'admin' || exists('team', sharedWith(user.id))),
  })
})
