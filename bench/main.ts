import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { largeList } from './large-list.ts'
import { warmRate } from './warm-rate.ts'

const scratch = mkdtempSync(join(tmpdir(), 'zonecut-bench-'))
try {
  await warmRate(scratch)
  await largeList()
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
