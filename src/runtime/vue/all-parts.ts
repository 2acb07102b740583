import { provideRareMembers } from '../client/rare-members'
import { provideForms } from './forms/form'

/** Provides each lazy part of a Vue store. */
export function provideAllParts(): void {
  provideForms()
  provideRareMembers()
}
