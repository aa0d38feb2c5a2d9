/** The deepest document that a server stores. */
export const MAX_DEPTH = 180;

/** The largest document that a server stores. */
export const MAX_DOCUMENT_BYTES = 16 * 1024 * 1024;

/** The longest text that is parsed. Parsing blocks the host's only thread. */
export const MAX_TEXT_LENGTH = 1024 * 1024;

/** The longest text that is read as one number or date. */
export const MAX_CELL_LENGTH = 200;
