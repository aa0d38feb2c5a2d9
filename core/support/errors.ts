/** Stable codes: callers sort errors by these, never by message text. */
export type ErrorCode =
	| 'INVALID_OPTION'
	| 'INVALID_VALUE'
	| 'INVALID_CONNECTION'
	| 'UNREACHABLE'
	| 'LOGIN_REFUSED'
	| 'NOT_AUTHORIZED'
	| 'TLS_REFUSED'
	| 'UNSUPPORTED_SERVER'
	| 'SERVER_REFUSED'
	| 'WRITE_REFUSED'
	| 'UNIQUE_CLASH'
	| 'OUTCOME_UNKNOWN'
	| 'CANCELLED'
	| 'SCHEMA_MISMATCH'
	| 'HISTORY_LOST'
	| 'EVENT_TOO_LARGE'
	| 'COLLECTION_REPLACED'
	| 'CHECKPOINT_UNAVAILABLE'
	| 'CHECKPOINT_UNREADABLE'
	| 'CHECKPOINT_MISMATCH'
	| 'LEASE_HELD'
	| 'DELIVERY_FAILED'
	| 'EVENT_SET_ASIDE'
	| 'LAGGING'
	| 'HISTORY_AT_RISK'
	| 'QUEUE_FULL'
	| 'UNEXPECTED';

/**
 * `message` says what happened and `remedy` what to do. Neither may hold a secret. `cause` is the
 * original error, which may: show it only through `logText`.
 */
export class StreamsError extends Error {
	override readonly name: string = 'StreamsError';

	constructor(
		readonly code: ErrorCode,
		message: string,
		readonly remedy: string,
		options?: ErrorOptions,
	) {
		super(message, options);
	}

	/** For places that have room for one text only, such as a log line. */
	get fullMessage(): string {
		return `${this.message.replace(/\.$/, '')}. ${this.remedy}`;
	}
}

/** Reads the shape, not the class: errors of Node itself can come from another realm. */
export function messageOf(error: unknown): string {
	return typeof error === 'object' && error !== null && 'message' in error
		? String(error.message)
		: String(error);
}
