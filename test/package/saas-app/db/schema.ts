export * from '@acme/audit'
export * from 'auth/schema'
export * from '#billing'
export * from './work.js'
// @ts-expect-error a type, exported as a project without isolatedModules may
export { Settings } from './work.js'
