import { provideFetchMore } from './queries/fetch-more'
import { provideRareMembers } from './rare-members'
import { provideAggregateOverlay } from './views/aggregates/overlay'

/** Provides each lazy part that needs no framework. */
export function provideClientParts(): void {
  provideAggregateOverlay()
  provideFetchMore()
  provideRareMembers()
}
