import { onTestFinished, vi } from 'vitest'

/** Keeps what a test expects to be logged out of the report, until the test ends. Returns the spy. */
export function muted(method: 'warn' | 'error') {
  const spy = vi.spyOn(console, method).mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return spy
}
