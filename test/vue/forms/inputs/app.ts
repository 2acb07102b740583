import { createSSRApp, h, Suspense } from 'vue'
import { createValidators } from '../../../../src/runtime/validators/validators'
import { formInput } from '../../../../src/runtime/vue/forms/form-input'
import { provideAllParts } from '../../../../src/runtime/vue/all-parts'
import { createVueStore } from '../../../../src/runtime/vue/store'

/** A page with a form for each of `sections`, on both sides. One without a `key` creates a row. */
export function createPage(engine, sections) {
  provideAllParts()
  const store = createVueStore(engine, async name => createValidators(engine.catalog.get(name)))
  const components = sections.map(({ key, collection = 'things', html }, index) => ({
    async setup() {
      const form = key ? await store[collection].updateForm(key) : store[collection].createForm()
      return { form, formInput }
    },
    template: `
      <form id="form-${index}" @submit.prevent="form.$submit().catch(() => {})">
        ${html}
        <button :disabled="!form.$hasChanges()">Save</button>
        <button type="button" @click="form.$reset()">Reset</button>
        <output>{{ form.$hasChanges() ? 'changed' : 'clean' }}</output>
        <small>{{ Object.entries(form.$errors).flat().join(' ') }}</small>
      </form>`,
  }))
  const content = () =>
    h(
      'main',
      components.map(component => h(component)),
    )
  const onResolve = () => globalThis.document?.body.classList.add('ready')
  return createSSRApp({ render: () => h(Suspense, { onResolve }, content) })
}
