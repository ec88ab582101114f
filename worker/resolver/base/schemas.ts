import * as z from 'zod'
import { Name } from '../../dns/name.ts'

/** A string that `parse` turns into a value. What it throws becomes the schema's complaint. */
export function parsedBy<T>(parse: (text: string) => T): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    try {
      return parse(text)
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message })
      return z.NEVER
    }
  })
}

export const nameSchema = parsedBy((text) => Name.parse(text))
