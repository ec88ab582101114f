// The rules that CDS and CSYNC share: who has been heard, and whether they agree (RFC 9975 section 3).

import { NoChange } from './report.ts'
import type { Heard } from './server-client.ts'
import type { Testimony } from './server-data.ts'
import { labelOf } from './targets.ts'

export type Voice<View> = View & { readonly label: string }

export class Panel<View> {
  /** At least one. */
  readonly voices: readonly Voice<View>[]
  private readonly missing: readonly { testimony: Testimony; why: string; isBogus: boolean }[]

  constructor(testimonies: readonly Testimony[], topic: (testimony: Testimony) => Heard<View>) {
    const voices: Voice<View>[] = []
    this.missing = testimonies.flatMap((testimony) => {
      const [heard, label] = [topic(testimony), labelOf(testimony.target)]
      if (heard.status !== 'answered')
        return {
          testimony,
          why: `${label}: ${heard.detail}`,
          isBogus: heard.status === 'bogus' || heard.status === 'unusable',
        }
      voices.push({ ...heard, label })
      return []
    })
    this.voices = voices
    if (voices.length) return
    this.requireValid()
    this.requireAll()
  }

  /** `says` puts a server's view of one matter into words, which must be the same for all. */
  requireAgreement(matter: string, says: (voice: Voice<View>) => string): void {
    const [first] = this.voices
    const other = this.voices.find((voice) => says(voice) !== says(first))
    if (!other) return
    const quote = (voice: Voice<View>): string =>
      `${voice.label} has ${says(voice).slice(0, 600) || 'none'}`
    throw new NoChange(
      'inconsistent',
      `the servers disagree on ${matter}: ${quote(first)}, and ${quote(other)}`,
    )
  }

  requireValid(): void {
    const bogus = this.missing.find(({ isBogus }) => isBogus)
    if (bogus)
      throw new NoChange(
        'rejected',
        `a reply does not validate or cannot be used, from ${bogus.why}`,
      )
  }

  /** Those that are left out count too, unless `butLeftOut`. */
  requireAll(butLeftOut = false): void {
    const awaited = this.missing.filter(({ testimony }) => !(butLeftOut && testimony.leftOut))
    if (awaited.length)
      throw new NoChange(
        'incomplete',
        `${awaited.length} of the servers cannot be counted; ${awaited[0].why}`,
      )
  }
}
