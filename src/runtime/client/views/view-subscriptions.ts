/**
 * The subscriptions that keep a cached view live: one for its root, and for each include, only for
 * the parents that the view has. The windows of one query node share subscriptions, in bundles.
 *
 * After a `flush`, each window is in exactly one bundle, unless it joins on a placeholder. A closed
 * window leaves its bundle, but the subscription stays as wide as it was until the bundle ends.
 */
import { allOf } from '../../model/conditions/compose'
import { chunks } from '../../model/chunks'
import type { PlaceholderLookup, TopicSubscriber, TopicSubscriptions } from './dependencies'
import type { ViewSource } from './source'
import { topicsOf } from './topics'
import type { Window, WindowNode } from './tree/window'

/** A composite key takes three operators for each parent, and a condition may have 1,000. */
const PARENTS_PER_SUBSCRIPTION = 200
/** How many bundles of a query node may be less than half full before they are merged. */
const MAX_FRAGMENTS = 8

/** Windows of one query node that share a subscription. */
interface Bundle {
  windows: Set<Window>
  unsubscribe: () => void
}

export class ViewSubscriptions {
  readonly #subscriptions: TopicSubscriptions
  readonly #placeholders: PlaceholderLookup
  readonly #source: ViewSource
  readonly #onRejection: TopicSubscriber['onRejection']
  /** The query nodes whose windows have changed since the last flush, with their new windows. */
  readonly #added = new Map<WindowNode, Set<Window>>()
  readonly #bundles = new Map<WindowNode, Bundle[]>()
  readonly #bundleOf = new Map<Window, Bundle>()

  constructor(
    subscriptions: TopicSubscriptions,
    placeholders: PlaceholderLookup,
    source: ViewSource,
    onRejection: TopicSubscriber['onRejection'],
  ) {
    this.#subscriptions = subscriptions
    this.#placeholders = placeholders
    this.#source = source
    this.#onRejection = onRejection
  }

  add(window: Window): void {
    // The one subscription to a named query covers its includes.
    if (this.#source.sealed && window.node.relation) return
    this.#markChanged(window.node).add(window)
  }

  delete(window: Window): void {
    this.#markChanged(window.node).delete(window)
    this.#bundleOf.get(window)?.windows.delete(window)
    this.#bundleOf.delete(window)
  }

  flush(): void {
    for (const [node, added] of this.#added) this.#rebundle(node, added)
    this.#added.clear()
  }

  close(): void {
    for (const bundles of this.#bundles.values()) {
      for (const bundle of bundles) bundle.unsubscribe()
    }
  }

  /** Has the next flush look at the node's bundles. Gives the node's new windows. */
  #markChanged(node: WindowNode): Set<Window> {
    const added = this.#added.get(node) ?? new Set()
    this.#added.set(node, added)
    return added
  }

  /** Subscribes for new windows, ends empty bundles, and merges small ones if there are many. */
  #rebundle(node: WindowNode, added: Set<Window>): void {
    const bundles = this.#bundles.get(node) ?? []
    const fragments = bundles.filter(({ windows }) => windows.size < PARENTS_PER_SUBSCRIPTION / 2)
    const ended =
      fragments.length > MAX_FRAGMENTS
        ? fragments
        : fragments.filter(({ windows }) => !windows.size)

    const unbundled = [...added, ...ended.flatMap(bundle => [...bundle.windows])]
    // A parent that gets its real key also gets a new window.
    const ready = unbundled.filter(({ join }) => !this.#placeholders.awaitedBy(join).length)

    // Subscribing comes before unsubscribing, so that no change falls between the two.
    const begun = chunks(ready, PARENTS_PER_SUBSCRIPTION).map(part => this.#subscribe(node, part))
    for (const bundle of ended) bundle.unsubscribe()

    const current = [...bundles.filter(bundle => !ended.includes(bundle)), ...begun]
    if (current.length) this.#bundles.set(node, current)
    else this.#bundles.delete(node)
  }

  #subscribe(node: WindowNode, members: Window[]): Bundle {
    const source = node.relation ? sourceOfInclude(node, members) : this.#source
    const windows = new Set(members)
    const unsubscribe = this.#subscriptions.add(topicsOf(source), {
      onGap: stamp => windows.forEach(window => window.invalidate(stamp)),
      onRejection: this.#onRejection,
    })

    const bundle = { windows, unsubscribe }
    for (const window of members) this.#bundleOf.set(window, bundle)
    return bundle
  }
}

/** An include's query, narrowed to the parents of these windows. */
function sourceOfInclude(node: WindowNode, windows: Window[]): ViewSource {
  const { query } = node
  const joins = windows.map(window => window.join)
  return { query: { ...query, where: allOf(node.joinCondition(joins), query.where) } }
}
