import { MongoBulkWriteError, MongoError, MongoNetworkError, type WriteError } from 'mongodb';

import { explainError } from '../../mongo/explainError';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { StreamsError } from '../../support/errors';
import type { FieldAction } from '../model/fieldActions';
import type { FaultOutcome } from '../model/outcome';
import { explainMisfit } from './actionMisfits';

const MAX_REASON_LENGTH = 500;

const REMEDIES: Readonly<Record<number, string>> = {
	2: 'Correct the value that the server names. A time-series collection needs its time field declared as a date.',
	28: 'The stored field is not an object. Set that whole field instead of a part of it.',
	40: 'Give either the whole subdocument or dotted names inside it, not both.',
	[ServerCode.shardKeyNotFound]:
		"An upsert there needs the shard key. Add it to 'ID Fields'. For 'Apply Changes', let the user read config.collections, and shard the target as the source is, or have updates arrive without their document.",
	[ServerCode.immutableField]:
		"A stored document's _id cannot change. Remove _id from the item, or match on it under 'ID Fields'.",
	[ServerCode.failedValidation]:
		"Make the item meet the collection's validation rules; 'Field Types' sets BSON types.",
	166: 'Write to the collection behind the view.',
	[ServerCode.duplicateKey]:
		"Make the value unique. To overwrite the stored document, match on that field with 'Replace'; to leave it, use 'Insert' with 'Skip Duplicates'.",
};

/** The codes of errors that the server raises before a command's first write. */
const REFUSED_UP_FRONT = new Set([
	2,
	9,
	14,
	20,
	72,
	73,
	79,
	166,
	ServerCode.unauthorized,
	ServerCode.authenticationFailed,
	ServerCode.atlasRefusal,
]);

const CHECK_FIRST =
	'Look at the collection before you send it again: a write by ID is safe to repeat, an insert without _id, an increment and an append are not.';

export function refusedItem(
	{ code, errmsg = '', errInfo }: WriteError,
	actions: readonly FieldAction[] = [],
): FaultOutcome {
	const remedy = REMEDIES[code] ?? 'Correct what the server names, and send the item again.';
	const reason = errmsg.slice(0, MAX_REASON_LENGTH);
	return {
		status: 'failed',
		error:
			explainMisfit(reason, actions) ??
			new StreamsError('WRITE_REFUSED', `MongoDB refused the item: ${reason}`, remedy),
		serverCode: code,
		serverDetails: errInfo,
	};
}

/** Outside a transaction, an update of several documents keeps what it did before it was refused. */
export function partlyRefused(outcome: FaultOutcome): FaultOutcome {
	const cause = outcome.error;
	const message = `${cause.message.replace(/\.$/, '')}. Other documents with that ID may have been changed`;
	const error = new StreamsError('OUTCOME_UNKNOWN', message, cause.remedy, { cause });
	return { ...outcome, status: 'unknown', error, cause };
}

function unknownOutcome(cause: StreamsError, serverCode?: number): FaultOutcome {
	const message = `The item may or may not have been written. ${cause.message}`;
	const error = new StreamsError('OUTCOME_UNKNOWN', message, `${cause.remedy} ${CHECK_FIRST}`, {
		cause,
	});
	return { status: 'unknown', error, cause, serverCode };
}

export function unconfirmed(reason: string, serverCode?: number): FaultOutcome {
	const cause = new StreamsError(
		'SERVER_REFUSED',
		`The write concern was not met: ${reason}`,
		"Check the replica set's members and the 'Write Concern' options.",
	);
	return unknownOutcome(cause, serverCode);
}

/**
 * The driver reports a lost connection or a refused command as a bulk error too. Undefined only
 * where the error holds a reply that accounts for each item.
 */
export function commandErrorOf(error: unknown): unknown {
	if (!(error instanceof MongoBulkWriteError)) return error;
	if (error.errorResponse instanceof MongoError) return error.errorResponse;
	// Node's own socket errors, such as EPIPE, get here unwrapped.
	if (typeof error.code === 'string') return new MongoNetworkError(error.message, { cause: error });
	const { result } = error;
	const hasReply = result.hasWriteErrors() || result.getWriteConcernError() !== undefined;
	return hasReply && error.ok !== 0 && result.isOk() ? undefined : error;
}

/** What a failure of the whole command means for each of its items. */
export function failedCommand(cause: unknown, secrets: readonly string[]): FaultOutcome {
	const serverCode = serverCodeOf(cause);
	const explained = explainError(cause, secrets);
	if (serverCode !== undefined && REFUSED_UP_FRONT.has(serverCode)) {
		return { status: 'failed', error: explained, serverCode };
	}
	// Even "no server" can be the end of a retry whose first attempt arrived.
	return unknownOutcome(explained, serverCode);
}
