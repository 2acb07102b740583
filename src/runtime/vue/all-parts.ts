import { provideClientParts } from '../client/all-parts'
import { provideForms } from './forms/form'
import { provideSubscribe } from './subscription'

/** Provides each lazy part of a Vue store. */
export function provideAllParts(): void {
  provideForms()
  provideSubscribe()
  provideClientParts()
}
