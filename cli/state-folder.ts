import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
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

export const defaultStateFolder = (port: number): string => join('.zonecut', String(port))

export function readAdminToken(folder: string): string {
  const file = join(folder, 'admin-token')
  return existsSync(file) ? readFileSync(file, 'utf8').trim() : ''
}

/** The admin token in the folder, which is made the first time. */
export function keptAdminToken(folder: string): string {
  const kept = readAdminToken(folder)
  if (kept) return kept
  const token = randomBytes(24).toString('hex')
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    writeFileSync(join(folder, 'admin-token'), `${token}\n`, { mode: 0o600 })
  } catch (error) {
    throw new CliError(`cannot keep state in ${folder}: ${(error as Error).message}`)
  }
  return token
}
