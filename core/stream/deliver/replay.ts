import { inHostWords } from '../../support/hostWords';
import { untilAborted } from '../../support/waiting';
import { checkNotUndone } from '../checkpoint/lostHistory';
import type { PendingRange } from '../checkpoint/streamCheckpoint';
import { NO_COPY } from '../model/readState';
import { readRange } from '../read/readEvents';
import type { BatchSender } from './batchSender';
import { MAX_BATCH_BYTES } from './eventBuffer';
import { partitionOf, prepareEvents, type ReadyEvent } from './readyEvents';
import { Recovery } from './recovery';
import { collectRunning, runningBatches } from './runningBatches';
import { readContext, type StreamSession } from './session';

/** A replayed batch may be larger than a new one, so that its range stays whole although its looked-up documents have grown. */
const MAX_REPLAY_BYTES = 4 * MAX_BATCH_BYTES;

/** The range's events, or its first ones if a new batch size or filter has made it too large. */
async function readAgain(
	session: StreamSession,
	range: PendingRange,
): Promise<{ events: ReadyEvent[]; isWhole: boolean }> {
	const context = await readContext(session, session.shape.stages);
	await checkNotUndone(context, session.checkpointer.checkpoint.lastEventTime);
	const events: ReadyEvent[] = [];
	const { sizesBatches, maxBatchSize } = session.settings;
	const maxCount = sizesBatches ? Infinity : maxBatchSize;
	let bytes = 0;
	const {
		after,
		through,
		readIn = { position: session.checkpointer.checkpoint.position, copy: NO_COPY },
	} = range;
	for await (const page of readRange(context, readIn, after, through)) {
		const ready: ReadyEvent[] = [];
		await prepareEvents(page, session.shape, session.host, ready);
		for (const event of ready) {
			if (partitionOf(event, range.partitionCount, range.byPlainId) !== range.partition) continue;
			if (events.length >= maxCount || bytes > MAX_REPLAY_BYTES) return { events, isWhole: false };
			events.push(event);
			bytes += event.bytes.length;
		}
	}
	return { events, isWhole: true };
}

/** Delivers what was under way at the last stop, oldest first, under the same identities. */
export async function replayPending(session: StreamSession, sender: BatchSender): Promise<void> {
	const { host, checkpointer, signal } = session;
	if (runningBatches.has(host.checkpointKey)) {
		host.log(
			'info',
			inHostWords`Waiting for the batches that were running when the trigger last stopped.`,
		);
		await untilAborted(collectRunning(session), signal);
		runningBatches.delete(host.checkpointKey);
	}
	const recovery = new Recovery(host, session.connection, signal);
	const ranges = [...checkpointer.checkpoint.pending];
	for (let range = ranges.shift(); range; range = ranges.shift()) {
		const whole = range;
		const { events, isWhole } = await recovery.retry(() => readAgain(session, whole));
		if (!isWhole) {
			const [head, rest] = checkpointer.split(range, events[events.length - 1].position);
			range = head;
			ranges.unshift(rest);
		}
		if (events.length === 0) checkpointer.acknowledge(range, 0);
		else await sender.deliver({ range, events, isRedelivery: true });
	}
}
