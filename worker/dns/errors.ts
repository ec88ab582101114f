/** Bytes that are not valid DNS wire format. The readers throw nothing else. */
export class WireError extends Error {}

/** Text that is not valid presentation format. The parsers throw nothing else. */
export class TextError extends Error {}
