// Stands in for the cloudflare:* modules, so that the Durable Object classes load in Node.
export class DurableObject {
  constructor(ctx, env) {
    Object.assign(this, { ctx, env })
  }
}

export function connect() {
  throw new Error('a test reached for a real socket')
}
