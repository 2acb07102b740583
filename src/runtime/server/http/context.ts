import type { Limits } from '../../model/limits'
import type { WriteContext } from '../mutations/context'

/** What decides how a request's parameters are read. */
export interface ParameterContext {
  limits: Limits
  isDev: boolean
  /** Hooks get the app's own parameters in the types that the app gave them, and not as text. */
  typedParams: boolean
  warnOnce: (message: string) => void
}

/** What the routes of a collection need. */
export interface RequestContext extends WriteContext, ParameterContext {}
