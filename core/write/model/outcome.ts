import { StreamsError } from '../../support/errors';
import type { JsonObject } from '../../values/bson/json';
import type { WriteSettings } from './writeSettings';

export const DONE_STATUSES = ['inserted', 'updated', 'deleted', 'unmatched', 'skipped'] as const;
export const FAULT_STATUSES = ['failed', 'notTried', 'unknown'] as const;

export interface DoneOutcome {
	status: (typeof DONE_STATUSES)[number];
	/** The document's `_id` as a BSON value, where the item or the server's reply holds it. */
	id?: unknown;
	/** Whether the item itself lacked that `_id`. */
	idIsGenerated?: boolean;
	/** The status is the likeliest one, but the server's reply does not prove it. */
	uncertain?: boolean;
	/** Under 'All Matches', how many stored documents had the item's ID. */
	matched?: number;
	/** A rollup's document for this item: the same object for all items of one group. */
	group?: JsonObject;
}

/** `failed` and `notTried` left the collection as it was. `unknown` may have been written. */
export interface FaultOutcome {
	status: (typeof FAULT_STATUSES)[number];
	error: StreamsError;
	/** For `unknown`: what went wrong, without saying that the outcome is unknown. */
	cause?: StreamsError;
	serverCode?: number;
	/** The server's account of a refusal, such as the validation rules that were broken. */
	serverDetails?: unknown;
	/** The `_id` generated for an insert of unknown outcome, which a second attempt must reuse. */
	generatedId?: unknown;
}

export type ItemOutcome = DoneOutcome | FaultOutcome;

export type OutcomeCounts = Record<ItemOutcome['status'], number> & { matched?: number };

export interface WriteReport {
	/** One for each item, in input order. */
	outcomes: ItemOutcome[];
	warnings: string[];
	/** Absent if no item had valid settings. */
	settings?: WriteSettings;
}

export const isFault = (outcome: ItemOutcome): outcome is FaultOutcome => 'error' in outcome;

export const isWritten = ({ status }: ItemOutcome): boolean =>
	status === 'inserted' || status === 'updated' || status === 'deleted';

export function countOutcomes(outcomes: readonly ItemOutcome[]): OutcomeCounts {
	const zeros = [...DONE_STATUSES, ...FAULT_STATUSES].map((status) => [status, 0]);
	const counts = Object.fromEntries(zeros) as OutcomeCounts;
	for (const outcome of outcomes) {
		counts[outcome.status]++;
		if ('matched' in outcome) counts.matched = (counts.matched ?? 0) + (outcome.matched ?? 0);
	}
	return counts;
}

/** One outcome for each item: those that have none yet were not tried, for the given reason. */
export function allOutcomes(
	itemCount: number,
	known: ReadonlyMap<number, ItemOutcome>,
	reason?: StreamsError,
): ItemOutcome[] {
	const notTried = (): ItemOutcome => ({
		status: 'notTried',
		error: reason ?? new StreamsError('UNEXPECTED', 'The item was not tried', 'Send it again.'),
	});
	return Array.from({ length: itemCount }, (_, index) => known.get(index) ?? notTried());
}
