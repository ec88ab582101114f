import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { warmRate } from './warm-rate.ts'

const scratch = mkdtempSync(join(tmpdir(), 'zonecut-bench-'))
try {
  await warmRate(scratch)
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
