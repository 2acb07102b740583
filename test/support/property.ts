/** PROPERTY_RUNS makes the long mode, and PROPERTY_SEED explores other cases. With PROPERTY_PATH, it replays a failure. */
const { PROPERTY_RUNS, PROPERTY_SEED, PROPERTY_PATH, PROPERTY_NO_SHRINK } = process.env

/** The settings of fast-check for a test that by default makes so many runs from this seed. */
export function propertyOptions({ runs, seed }) {
  return {
    numRuns: Number(PROPERTY_RUNS ?? runs),
    seed: Number(PROPERTY_SEED ?? seed),
    path: PROPERTY_PATH,
    endOnFailure: !!PROPERTY_NO_SHRINK,
  }
}
