import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { pause } from '../../support/waiting';
import type { StreamHost } from '../model/host';
import {
	type ClusterTime,
	isAfter,
	isoTimeOf,
	justAfter,
	startingAt,
	type StreamPosition,
} from '../model/position';
import { readOplogStart } from '../read/oplogWindow';
import { type ChangePage, hasPassed, projecting, type ReadContext } from '../read/page';
import { readChanges } from '../read/readChanges';
import { OPERATION_TYPES } from '../settings/streamOptions';
import { startedAgain, type StartingPoint } from './openCheckpoint';
import { oldestNeeded, type PendingRange, type StreamCheckpoint } from './streamCheckpoint';

const PROBE_MS = 3_000;
const PROBE_POLL_MS = 50;

export const isHistoryLost = (error: unknown): error is StreamsError =>
	error instanceof StreamsError && error.code === 'HISTORY_LOST';

/** The oplog reaches back far enough, but the server has gone back to an earlier state. */
class HistoryUndone extends StreamsError {
	constructor(lastEventTime: ClusterTime) {
		super(
			'HISTORY_LOST',
			inHostWords`The server no longer has the change of ${isoTimeOf(startingAt(lastEventTime))} that the trigger has read. It seems to have been restored from an older backup or snapshot`,
			inHostWords`Check what the workflow did with the changes that were undone. Then set 'On History Lost' to go on, or to copy the existing documents again.`,
		);
	}
}

/** With `notBefore`, the first that has an event or has passed that time. */
async function firstPage(
	context: ReadContext,
	from: StreamPosition,
	notBefore?: ClusterTime,
): Promise<ChangePage | undefined> {
	// For a larger reply, the server would scan on through the oplog.
	for await (const page of readChanges(context, from, {
		idleReplyMs: 1,
		batchSize: 1,
		notBefore,
	})) {
		if (!notBefore || page.events.length > 0 || hasPassed(page, notBefore)) return page;
		await pause(PROBE_POLL_MS, context.signal);
	}
	return undefined;
}

/**
 * Throws if the server has lost the last event that was read. A restored server resumes from any
 * time without a word, so that event is looked for. A restored sharded cluster has new oplogs.
 */
export async function checkNotUndone(context: ReadContext, time?: ClusterTime): Promise<void> {
	if (!time || context.server.facts.topology === 'sharded') return;
	const types = OPERATION_TYPES.map(({ value }) => value);
	const hasExpandedEvents = context.server.facts.version[0] >= 6;
	const all = { ...context, settings: { ...context.settings, hasExpandedEvents } };
	let page: ChangePage | undefined;
	try {
		page = await firstPage(projecting(all, types, { _id: 1 }), startingAt(time), time);
	} catch (error) {
		// An event that has aged out of the oplog tells nothing, and is not needed to go on.
		if (isHistoryLost(error)) return;
		throw error;
	}
	const [first] = page?.events ?? [];
	if (!first || isAfter(first.position, justAfter(time))) throw new HistoryUndone(time);
}

/** Finds a lost position at the start, where the user is looking. Other faults are the reader's. */
export async function checkHistory(
	context: ReadContext,
	checkpoint: StreamCheckpoint,
): Promise<void> {
	const signal = AbortSignal.any([context.signal, AbortSignal.timeout(PROBE_MS)]);
	try {
		await firstPage({ ...context, signal }, oldestNeeded(checkpoint));
		await checkNotUndone({ ...context, signal }, checkpoint.lastEventTime);
	} catch (error) {
		if (isHistoryLost(error)) throw error;
	}
}

function skipTo(checkpoint: StreamCheckpoint, resumeAt: StreamPosition): StreamCheckpoint {
	const later = (old: StreamPosition): StreamPosition => (isAfter(old, resumeAt) ? old : resumeAt);
	const shortened = ({ after, readIn, ...range }: PendingRange): PendingRange => ({
		...range,
		after: after.kind === 'copy' ? after : later(after),
		readIn: readIn && { ...readIn, position: later(readIn.position) },
	});
	return {
		...checkpoint,
		position: later(checkpoint.position),
		pending: checkpoint.pending
			.map(shortened)
			.filter(({ after, through }) => isAfter(through, after)),
	};
}

export interface Gap {
	fault: StreamsError;
	/** Whether the oplog's start was itself gone when the stream reached it. */
	isRepeat: boolean;
}

/** Applies 'On History Lost'. */
export async function bridgeGap(
	host: StreamHost,
	context: ReadContext,
	checkpoint: StreamCheckpoint,
	point: StartingPoint,
	{ fault, isRepeat }: Gap,
): Promise<StreamCheckpoint> {
	const { settings, now } = point;
	const copies = settings.onHistoryLost === 'copyExisting';
	const report = (message: string, advice: string): void => {
		const remedy = copies
			? inHostWords`The trigger now copies the existing documents. It delivers no deletes for those that are gone.`
			: advice;
		host.report(new StreamsError('HISTORY_LOST', message, remedy, { cause: fault }));
	};
	let bridged: StreamCheckpoint = { ...checkpoint, lastEventTime: undefined };
	if (fault instanceof HistoryUndone) {
		report(
			fault.message,
			inHostWords`The trigger goes on. Check what the workflow did with the changes that were undone.`,
		);
	} else {
		const start = copies || isRepeat ? undefined : await readOplogStart(context.server);
		const resumeAt = start ? startingAt(start) : now;
		const gap = `from ${isoTimeOf(oldestNeeded(checkpoint))} to ${isoTimeOf(resumeAt)}`;
		report(
			`The changes ${gap} were skipped, as the server's oplog no longer reaches back that far`,
			inHostWords`The trigger goes on after the gap. Check what missed those changes, and consider a larger oplog.`,
		);
		bridged = skipTo(bridged, resumeAt);
	}
	if (!copies) return bridged;
	return { ...startedAgain(checkpoint, point, 'copyExisting'), inferred: checkpoint.inferred };
}
