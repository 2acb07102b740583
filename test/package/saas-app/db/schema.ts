export * from '@acme/audit'
export * from 'auth/schema'
export * from '#billing'
export * from './work.js'
// eslint-disable-next-line @typescript-eslint/ban-ts-comment -- not every tsconfig refuses it
// @ts-ignore a type, exported as a project without isolatedModules may
export { Settings } from './work.js'
