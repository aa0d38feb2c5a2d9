import { StreamsError } from '../../errors';
import type { StreamHost } from '../host';
import { type ClusterTime, isAfter, isoTimeOf, startingAt, type StreamPosition } from '../position';
import type { ReadContext } from '../read/page';
import { readChanges } from '../read/readChanges';
import { answered } from '../streamConnection';
import { newCheckpoint } from './openCheckpoint';
import { oldestNeeded, withPositionsFoundByTime } from './ranges';
import type { StreamCheckpoint } from './streamCheckpoint';

const PROBE_MS = 3_000;

export const isHistoryLost = (error: unknown): boolean =>
	error instanceof StreamsError && error.code === 'HISTORY_LOST';

/** Finds a lost position at the start, where the user is looking. Other faults are the reader's. */
export async function checkHistory(
	context: ReadContext,
	checkpoint: StreamCheckpoint,
): Promise<void> {
	const signal = AbortSignal.any([context.signal, AbortSignal.timeout(PROBE_MS)]);
	const pages = readChanges({ ...context, signal }, oldestNeeded(checkpoint), 1);
	try {
		await pages.next();
	} catch (error) {
		if (isHistoryLost(error)) throw error;
	} finally {
		await pages.return(undefined);
	}
}

/** Undefined for a user who may not read the oplog. */
async function oplogStart({ server }: ReadContext): Promise<StreamPosition | undefined> {
	const oplog = server.client.db('local').collection<{ ts: ClusterTime }>('oplog.rs');
	const first = oplog.findOne(
		{},
		{ sort: { $natural: 1 }, projection: { ts: 1 }, readPreference: 'primary' },
	);
	const entry = await answered(first.catch(() => null));
	return entry ? startingAt(entry.ts) : undefined;
}

function skipTo(checkpoint: StreamCheckpoint, resumeAt: StreamPosition): StreamCheckpoint {
	const { position, pending, streamFrom } = checkpoint;
	const later = (old: StreamPosition): StreamPosition => (isAfter(old, resumeAt) ? old : resumeAt);
	return withPositionsFoundByTime({
		...checkpoint,
		streamFrom: later(streamFrom),
		position: position.kind === 'copy' ? position : later(position),
		pending: pending
			.map((range) =>
				range.after.kind === 'copy' ? range : { ...range, after: later(range.after) },
			)
			.filter(({ after, through }) => isAfter(through, after)),
	});
}

/** Applies 'On History Lost'. `isRepeat` says that the oplog's start was itself gone when reached. */
export async function bridgeGap(
	host: StreamHost,
	context: ReadContext,
	checkpoint: StreamCheckpoint,
	now: StreamPosition,
	isRepeat: boolean,
): Promise<StreamCheckpoint> {
	const { server, settings } = context;
	const copies = settings.onHistoryLost === 'copyExisting';
	const resumeAt = (copies || isRepeat ? undefined : await oplogStart(context)) ?? now;
	const gap = `from ${isoTimeOf(oldestNeeded(checkpoint))} to ${isoTimeOf(resumeAt)}`;
	host.report(
		new StreamsError(
			'HISTORY_LOST',
			`The changes ${gap} were skipped, as the server's oplog no longer reaches back that far`,
			copies
				? 'The trigger now copies the existing documents. Deletes from that time are not delivered.'
				: 'The trigger goes on after the gap. Check what missed those changes, and consider a larger oplog.',
		),
	);
	if (!copies) return skipTo(checkpoint, resumeAt);
	const { revision, inferred } = checkpoint;
	return { ...newCheckpoint(server, settings, now, 'copyExisting'), revision, inferred };
}
