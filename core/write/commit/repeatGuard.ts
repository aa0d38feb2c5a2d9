import type { Collection } from 'mongodb';

import { explainError } from '../../mongo/explainError';
import type { TriggerBatch } from '../../origin';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import { inHostWords } from '../../support/hostWords';
import { isWritten, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { recordsDatabase } from './commitLog';

export const COUNTING_FORMAT = 1;

/** Since when one writer has made writes that are not safe to repeat. */
interface CountingRecord {
	_id: string;
	version: number;
	/** The revision of the first such delivery, which follows the trigger's clock. */
	since: number;
	/** Whether 'Discard Checkpoint Once' has acted since it was switched on. */
	wasDiscarded: boolean;
}

/** How to take back a rewind or a second copy. */
export const callOffRemedy = ({ isCopy }: TriggerBatch): string =>
	isCopy
		? inHostWords`set the trigger's 'Start From' to 'Now'`
		: inHostWords`set the trigger's 'Start From' to 'Now' and switch on its 'Discard Checkpoint Once', which skips the changes made meanwhile`;

/** Runs a write that adds to what is stored, unless the trigger repeats events that it may have added. */
export async function unlessRepeated(
	context: WriteContext,
	discards: boolean,
	write: () => Promise<ItemOutcome[]>,
): Promise<ItemOutcome[]> {
	const { host, origin, connection, warnings } = context;
	const database = host && recordsDatabase(context, host);
	if (!host || !database || !origin?.batch) return await write();
	const records: Collection<CountingRecord> = database.collection(
		`${OWN_COLLECTION_PREFIX}counting`,
		{ promoteValues: true, promoteLongs: true },
	);
	// With the format in the id, a record of another format is neither read nor changed.
	const _id = `${COUNTING_FORMAT} ${shortHash(host.writerId)}`;
	const { repeatsBefore, batch } = origin;
	const record = repeatsBefore === undefined ? null : await records.findOne({ _id });
	if (record && record.since < Number(repeatsBefore) && (!discards || record.wasDiscarded)) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			inHostWords`The trigger was started again, so 'Increment' or 'Append to List' would apply events a second time`,
			`To keep the stored values, ${callOffRemedy(batch)}. To apply the events again, as after you have reset those fields, switch on 'Discard Checkpoint Once' on this node.`,
		);
	}
	const outcomes = await write();
	if (!outcomes.some((outcome) => isWritten(outcome) || outcome.status === 'unknown'))
		return outcomes;
	const now = Math.max(batch.revision ?? Date.now(), repeatsBefore ?? 0);
	const startsAnew = discards && { $ne: ['$wasDiscarded', true] };
	const since = { $cond: [startsAnew, now, { $ifNull: ['$since', now] }] };
	const next = { version: COUNTING_FORMAT, since, wasDiscarded: discards };
	await records.updateOne({ _id }, [{ $set: next }], { upsert: true }).catch((error: unknown) => {
		// Failing the run would bring the input back.
		const { fullMessage } = explainError(error, connection.secrets);
		warnings.add(`The write was not noted, so a rewind may apply it again. ${fullMessage}`);
	});
	return outcomes;
}
