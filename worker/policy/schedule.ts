export const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const
const MINUTES_A_DAY = 1440
const MINUTES_A_WEEK = 7 * MINUTES_A_DAY

/** Times are HH:MM. One that ends at or before its start runs into the next day. */
export interface Window {
  readonly days: readonly (typeof DAYS)[number][]
  readonly from: string
  readonly to: string
}

const toMinutes = (time: string): number => 60 * Number(time.slice(0, 2)) + Number(time.slice(3))

/** Since Monday's midnight, on the wall clock there. Throws RangeError for an unknown time zone. */
export function minuteOfWeek(now: number, timeZone: string): number {
  const format = {
    timeZone,
    weekday: 'short',
    hour: '2-digit',
    minute: '2-digit',
    hourCycle: 'h23',
  } as const
  const parts = new Intl.DateTimeFormat('en-US', format).formatToParts(now)
  const part = (type: string): string => parts.find((found) => found.type === type)?.value ?? ''
  const day = DAYS.indexOf(part('weekday').toLowerCase() as Window['days'][number])
  return day * MINUTES_A_DAY + 60 * Number(part('hour')) + Number(part('minute'))
}

export function isOpen(windows: readonly Window[], minute: number): boolean {
  return windows.some(({ days, from, to }) => {
    const length =
      (toMinutes(to) - toMinutes(from) + MINUTES_A_DAY) % MINUTES_A_DAY || MINUTES_A_DAY
    const since = (day: number): number =>
      (minute - day * MINUTES_A_DAY - toMinutes(from) + MINUTES_A_WEEK) % MINUTES_A_WEEK
    return days.some((day) => since(DAYS.indexOf(day)) < length)
  })
}
