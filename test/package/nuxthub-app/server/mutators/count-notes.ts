import countNotes from '../../shared/mutators/count-notes'

export default defineServerMutator(countNotes, {
  // This compiles only if `db` has the type of NuxtHub's instance.
  run: async ({ db }) => (await db.query.notes.findMany()).length,
})
