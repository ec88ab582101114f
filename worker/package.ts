// What the npm package exports. A Worker's own entry may export only handlers and classes.

export * from './index.ts'
export { default, default as app } from './index.ts'
export type { Env } from './platform/runtime.ts'
