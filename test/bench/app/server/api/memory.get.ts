export default defineEventHandler(() => {
  gc!()
  const { heapUsed, external } = process.memoryUsage()
  return heapUsed + external
})
