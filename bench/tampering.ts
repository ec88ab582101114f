// Both invariants of the newer delegations, on generated scenarios: see docs/faults.md.
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { fail, range } from './sampling.ts'
import { runScenario, SCENARIOS_PER_HIERARCHY } from './tampering/scenario.ts'

interface Share {
  readonly first: number
  readonly count: number
  readonly thread: number
  readonly threads: number
}

export async function tampering(): Promise<void> {
  const { SCENARIO, SCENARIOS = 100_000, FIRST = 0 } = process.env
  if (SCENARIO) {
    const { violation, log = [] } = await runScenario(Number(SCENARIO), { isLogged: true })
    console.log(log.join('\n'))
    if (violation) fail(violation)
    return
  }
  let violations = 0
  const threads = availableParallelism()
  const exits = range(threads).map((thread) => {
    const share: Share = { first: Number(FIRST), count: Number(SCENARIOS), thread, threads }
    const worker = new Worker(import.meta.filename, { workerData: share })
    worker.on('message', (violation: string) => {
      violations++
      fail(violation)
    })
    return once(worker, 'exit')
  })
  await Promise.all(exits)
  console.log(`${violations} violations in ${SCENARIOS} scenarios. SCENARIO=N shows one in full.`)
}

async function runShare({ first, count, thread, threads }: Share): Promise<void> {
  for (let seed = first; seed < first + count; seed++) {
    if (Math.floor(seed / SCENARIOS_PER_HIERARCHY / 4) % threads !== thread) continue
    const { violation } = await runScenario(seed).catch((error) => ({ violation: error.stack }))
    if (violation) parentPort?.postMessage(`scenario ${seed}: ${violation}`)
  }
}

if (!isMainThread) await runShare(workerData)
