import { inspect } from 'node:util';

import type { TriggerOrigin } from '../../origin';
import { StreamsError } from '../../support/errors';
import { valueToJson } from '../../values/ejson/fromBson';
import {
	countOutcomes,
	type DoneOutcome,
	type FaultOutcome,
	isFault,
	isWritten,
	type ItemOutcome,
} from './outcome';

type Json = Record<string, unknown>;

const MAX_DETAILS_LENGTH = 2000;
const MAX_ID_LENGTH = 200;

const items = (count: number): string => `${count} ${count === 1 ? 'item' : 'items'}`;

export function outcomeWarnings(
	outcomes: readonly ItemOutcome[],
	origin?: TriggerOrigin,
): string[] {
	const warnings: string[] = [];
	const { unmatched } = countOutcomes(outcomes);
	// Behind conditions, deletes come for documents that never passed them.
	if (unmatched > 0 && !origin?.onNoLongerMatching) {
		const first = outcomes.findIndex(({ status }) => status === 'unmatched');
		warnings.push(
			`${items(unmatched)} matched no document and changed nothing (the first is item ${first}). If that is unexpected, check the ID's type: without 'Match Types', the text "7" does not match the number 7, nor does text match an ObjectId.`,
		);
	}
	const uncertain = outcomes.filter((outcome) => !isFault(outcome) && outcome.uncertain).length;
	if (uncertain > 0) {
		warnings.push(
			`The status of ${items(uncertain)} is not confirmed. That happens with a write concern of 0 members, and when some items match nothing while another client changes the same documents or this user may not read them.`,
		);
	}
	return warnings;
}

export function resultJson(
	{ status, id, matched, uncertain }: DoneOutcome,
	extended: boolean,
): Json {
	return {
		status,
		...(id !== undefined && { _id: valueToJson(id, extended) }),
		...(matched !== undefined && { matched }),
		...(uncertain && { uncertain }),
	};
}

/** The item itself, or a copy that leads with the `_id` it was given. */
export function itemJson(json: Json, { id, idIsGenerated }: DoneOutcome, extended: boolean): Json {
	if (!idIsGenerated) return json;
	const _id = valueToJson(id, extended);
	const copy: Json = { _id, ...json };
	copy._id = _id;
	return copy;
}

export function errorJson({ status, error, serverCode, serverDetails }: FaultOutcome): Json {
	const details = {
		status,
		code: error.code,
		remedy: error.remedy,
		...(serverCode !== undefined && { serverCode }),
		...(serverDetails !== undefined && { serverDetails: valueToJson(serverDetails, false) }),
	};
	return { error: error.message, details };
}

/** For a host that stops at a failure: the item to blame, and how far the write came. */
export function stopError(
	outcomes: readonly ItemOutcome[],
): { index?: number; error: StreamsError } | undefined {
	const blamed = outcomes.findIndex(({ status }) => status === 'failed' || status === 'unknown');
	const outcome = (blamed >= 0 ? outcomes[blamed] : outcomes.find(isFault)) as
		FaultOutcome | undefined;
	if (!outcome) return undefined;

	const { failed, unknown, notTried } = countOutcomes(outcomes);
	const tally = [
		`${outcomes.filter(isWritten).length} of ${items(outcomes.length)} written`,
		failed > 0 && `${failed} failed`,
		unknown > 0 && `${unknown} unknown`,
		notTried > 0 && `${notTried} not tried`,
	];
	const where = blamed >= 0 ? `item ${blamed}; ` : '';
	const { code, message, remedy } = outcome.error;
	const details =
		outcome.serverDetails === undefined
			? ''
			: ` The server's details: ${JSON.stringify(valueToJson(outcome.serverDetails, false)).slice(0, MAX_DETAILS_LENGTH)}`;
	return {
		index: blamed >= 0 ? blamed : undefined,
		error: new StreamsError(
			code,
			`${message} (${where}${tally.filter(Boolean).join(', ')})`,
			remedy + details,
			{ cause: outcome.error },
		),
	};
}

/** Behind a stream that waits for this write, an error also names the document and the way on. */
export function withFailureNotice(
	error: StreamsError,
	item: unknown,
	notice?: string,
): StreamsError {
	if (notice === undefined) return error;
	const { documentKey, operationType, _id } = Object(item) as Json;
	// The `_id` of a change event is its resume token.
	const id =
		(documentKey as Json | undefined)?._id ??
		(operationType && (_id as Json)?._data ? undefined : _id);
	const where = id === undefined ? '' : `, at the document with _id ${idText(id)}`;
	const message = error.message.replace(/\.$/, '') + where;
	return new StreamsError(error.code, message, `${error.remedy} ${notice}`, { cause: error });
}

/** A flow's payload may hold what JSON cannot, such as a bigint. */
function idText(id: unknown): string {
	try {
		return JSON.stringify(id).slice(0, MAX_ID_LENGTH);
	} catch {
		return inspect(id, { breakLength: Infinity }).slice(0, MAX_ID_LENGTH);
	}
}
