declare module '#rstore-drizzle/validators' {
  export const config: { manifest: import('../model/schema/manifest').Manifest }
  /** What the app's file of validators exports. */
  export const rules: import('./rules').AnyFieldRules
}
