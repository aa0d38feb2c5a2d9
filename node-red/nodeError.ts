import type { StreamsError } from '../core/support/errors';

/** A Catch node copies the text, `code` and `cause` of an error, and nothing else. */
export function toNodeError(error: StreamsError, results?: unknown[]): Error {
	const { fullMessage, code, remedy } = error;
	const nodeError = new Error(fullMessage, { cause: { remedy, ...(results && { results }) } });
	return Object.assign(nodeError, { code, toString: () => fullMessage });
}
