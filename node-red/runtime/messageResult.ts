import type { BatchResult } from '../../core/stream/model/host';
import type { StreamsError } from '../../core/support/errors';
import {
	countOutcomes,
	type DoneOutcome,
	isFault,
	type ItemOutcome,
} from '../../core/write/model/outcome';
import {
	errorJson,
	itemJson,
	resultJson,
	stopError,
	withFailureNotice,
} from '../../core/write/model/report';
import type { WriteSettings } from '../../core/write/model/writeSettings';

type Json = Record<string, unknown>;

export type MessageResult =
	| { payload: unknown }
	/** `results` has one entry for each document, and none if the message was refused as a whole. */
	| { error: StreamsError; results: Json[] };

function successPayload(
	payload: unknown,
	outcomes: DoneOutcome[],
	settings: WriteSettings,
): unknown {
	const { output, operation, outputExtendedJson: extended } = settings;
	if (output === 'summary') return countOutcomes(outcomes);
	const isList = Array.isArray(payload);
	let entries: unknown[];
	if (output === 'results') entries = outcomes.map((outcome) => resultJson(outcome, extended));
	else if (operation === 'rollup') {
		// A repeat that came back with other content has no group to show.
		const groups = new Set(outcomes.map(({ group, status }) => group ?? status));
		// Messages of one group share its document, and the nodes behind may change what they get.
		entries = [...groups].map((group) =>
			typeof group === 'string' ? { status: group } : structuredClone(group),
		);
	} else {
		const items = (isList ? payload : [payload]) as Json[];
		entries = outcomes.map((outcome, index) => itemJson(items[index], outcome, extended));
	}
	return isList ? entries : entries[0];
}

const isRefused = (outcomes: readonly ItemOutcome[]): boolean =>
	outcomes.some(({ status }) => status === 'failed');

/** What to pass on for a message, or why it failed. One failed document fails its message. */
export function messageResult(
	payload: unknown,
	outcomes: ItemOutcome[],
	settings: WriteSettings,
	failureNotice?: string,
): MessageResult {
	const fault = outcomes.find(isFault);
	if (!fault) return { payload: successPayload(payload, outcomes as DoneOutcome[], settings) };
	const stop = Array.isArray(payload) ? stopError(outcomes) : undefined;
	const item: unknown = Array.isArray(payload) ? payload[stop?.index ?? -1] : payload;
	return {
		error: withFailureNotice(
			stop?.error ?? fault.error,
			item,
			isRefused(outcomes) ? failureNotice : undefined,
		),
		results: outcomes.map((outcome) =>
			isFault(outcome) ? errorJson(outcome) : resultJson(outcome, settings.outputExtendedJson),
		),
	};
}

/** Only a refused document says something about the events. An outage must make no dead letters. */
export function batchResultOf(
	result: MessageResult,
	outcomes: readonly ItemOutcome[],
): BatchResult {
	if (!('error' in result)) return { status: 'succeeded' };
	return {
		status: isRefused(outcomes) ? 'failed' : 'interrupted',
		reason: result.error.fullMessage,
	};
}
