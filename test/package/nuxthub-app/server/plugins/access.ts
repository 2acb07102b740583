// NuxtHub's `schema` is a compiled copy of the app's.
export default defineNitroPlugin(() => {
  defineAccess(schema.notes, { read: eq('isPublic', true), create: true })
})
