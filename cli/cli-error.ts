/** A fault that the user can mend. It is printed without a stack. */
export class CliError extends Error {}
