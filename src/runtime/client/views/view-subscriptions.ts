import { allOf, oneOf } from '../../model/conditions/compose'
import type { StoreError } from '../../model/errors'
import { chunks } from '../../model/limits'
import type { Stamp } from '../cache/stamp'
import { topicsOf } from './topics'
import type { ViewContext } from './context'
import type { QueryNode } from './tree/query-node'
import type { ViewSource } from './view'
import type { Window } from './tree/window'

/** Parents in one subscription. A composite key takes three operators for each, and a condition may have 1,000. */
const PARENTS_PER_SUBSCRIPTION = 200
/** Part-filled subscriptions that a level may have before they are merged. */
const MAX_FRAGMENTS = 8

/** Windows of one level that share a subscription. */
interface Bundle {
  windows: Set<Window>
  unsubscribe: () => void
}

/** The subscriptions that keep a view live: one for its root, and for each include, just the parents that it has. */
export class ViewSubscriptions {
  readonly #added = new Map<QueryNode, Set<Window>>()
  readonly #bundles = new Map<QueryNode, Bundle[]>()
  readonly #bundleOf = new Map<Window, Bundle>()

  constructor(
    private readonly context: ViewContext,
    private readonly source: ViewSource,
    private readonly onRejection: (error: StoreError | undefined) => void,
  ) {}

  add(window: Window): void {
    if (this.source.sealed && window.level.relation) return
    this.#added.set(window.level, (this.#added.get(window.level) ?? new Set()).add(window))
  }

  delete(window: Window): void {
    const added = this.#added.get(window.level) ?? new Set()
    added.delete(window)
    // The next flush then looks at this level's bundles too.
    this.#added.set(window.level, added)
    this.#bundleOf.get(window)?.windows.delete(window)
    this.#bundleOf.delete(window)
  }

  /** Subscribes before it unsubscribes, so that no change falls between the two. */
  flush(): void {
    const { placeholders } = this.context.mutations
    for (const [level, added] of this.#added) {
      const bundles = this.#bundles.get(level) ?? []
      const fragments = bundles.filter(({ windows }) => windows.size < PARENTS_PER_SUBSCRIPTION / 2)
      const ended =
        fragments.length > MAX_FRAGMENTS
          ? fragments
          : fragments.filter(({ windows }) => !windows.size)
      const windows = [...added, ...ended.flatMap(bundle => [...bundle.windows])].filter(
        ({ join }) => !placeholders.awaitedBy(join).length,
      )
      const begun = chunks(windows, PARENTS_PER_SUBSCRIPTION).map(part =>
        this.#subscribe(level, part),
      )
      for (const bundle of ended) bundle.unsubscribe()
      const kept = [...bundles.filter(bundle => !ended.includes(bundle)), ...begun]
      if (kept.length) this.#bundles.set(level, kept)
      else this.#bundles.delete(level)
    }
    this.#added.clear()
  }

  close(): void {
    for (const bundle of [...this.#bundles.values()].flat()) bundle.unsubscribe()
  }

  #subscribe(level: QueryNode, list: Window[]): Bundle {
    const { query, relation, joinFields } = level
    const windows = new Set(list)
    const source = relation
      ? {
          query: {
            ...query,
            where: allOf(
              oneOf(
                joinFields,
                list.map(window => window.join),
              ),
              query.where,
            ),
          },
        }
      : this.source
    const unsubscribe = this.context.subscriptions!.add(topicsOf(source), {
      onGap: (stamp: Stamp) => windows.forEach(window => window.invalidate(stamp)),
      onRejection: this.onRejection,
    })
    const bundle = { windows, unsubscribe }
    for (const window of list) this.#bundleOf.set(window, bundle)
    return bundle
  }
}
