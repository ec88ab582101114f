// What the npm package exports. A Worker's own entry may export only handlers and classes.

export { app, app as default } from './app.ts'
export * from './index.ts'
export type { Env } from './platform/runtime.ts'
