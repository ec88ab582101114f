import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { CliError } from './cli-error.ts'

/** A lock that nothing refers to would be collected, and so released. */
const locks = new Set<DatabaseSync>()

/**
 * Makes the folder and claims it, since two runtimes would each take themselves for an object's
 * single writer. SQLite's lock ends with the process however it dies, which a PID file does not.
 */
export function claimStateFolder(folder: string): () => void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    const lock = new DatabaseSync(join(folder, 'lock'))
    lock.exec('BEGIN EXCLUSIVE')
    locks.add(lock)
    return () => {
      if (locks.delete(lock)) lock.close()
    }
  } catch (error) {
    const { message } = error as Error
    const reason = /locked/.test(message) ? 'another zonecut is using it' : message
    throw new CliError(`cannot keep state in ${folder}: ${reason}`)
  }
}
