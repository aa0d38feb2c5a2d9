import { untilAborted } from '../../support/waiting';
import { isAfter } from '../model/position';
import { checkNotUndone } from '../checkpoint/lostHistory';
import { rangeId } from '../checkpoint/ranges';
import type { PendingRange } from '../checkpoint/streamCheckpoint';
import { readRange } from '../read/readEvents';
import { Recovery } from './recovery';
import { readContext, type StreamSession } from './session';
import type { BatchSender } from './batchSender';
import { MAX_BATCH_BYTES } from './cutBatch';
import { prepareEvents } from './eventPreparer';
import { awaitRunning, forgetRunning, hasRunning } from './runningBatches';
import { partitionOf, type ReadyEvent } from './readyEvent';

/** Roomy, so that a range stays whole although its looked-up documents have grown. */
const MAX_REPLAY_BYTES = 4 * MAX_BATCH_BYTES;

/** Acknowledges the batches of a stopped run as the host finishes them. */
export async function collectRunning({ host, checkpointer }: StreamSession): Promise<void> {
	await awaitRunning(host.checkpointKey, (streamId, id) => {
		const range = checkpointer.checkpoint.pending.find((candidate) => rangeId(candidate) === id);
		if (range && streamId === checkpointer.checkpoint.streamId) checkpointer.acknowledge(range, 0);
	});
}

/** The range's events, or its first ones if a new batch size or filter has made it too large. */
async function readAgain(
	run: StreamSession,
	range: PendingRange,
): Promise<{ events: ReadyEvent[]; isWhole: boolean }> {
	const context = await readContext(run, run.shape.stages);
	await checkNotUndone(context, run.checkpointer.checkpoint.lastEventTime);
	const events: ReadyEvent[] = [];
	let bytes = 0;
	for await (const page of readRange(
		context,
		run.checkpointer.checkpoint.streamFrom,
		range.after,
		range.through,
	)) {
		const ready: ReadyEvent[] = [];
		await prepareEvents(page, run.shape, run.host, ready);
		for (const event of ready) {
			if (partitionOf(event, range.partitionCount) !== range.partition) continue;
			if (events.length >= run.settings.maxBatchSize || bytes > MAX_REPLAY_BYTES)
				return { events, isWhole: false };
			events.push(event);
			bytes += event.bytes.length;
		}
	}
	return { events, isWhole: true };
}

/** Delivers what was under way at the last stop, oldest first, under the same identities. */
export async function replayPending(run: StreamSession, courier: BatchSender): Promise<void> {
	const { host, checkpointer, signal } = run;
	if (hasRunning(host.checkpointKey)) {
		host.log('info', 'Waiting for the batches that were running when the trigger last stopped.');
		await untilAborted(collectRunning(run), signal);
		forgetRunning(host.checkpointKey);
	}
	const recovery = new Recovery(host, run.connection, signal);
	const ranges = checkpointer.checkpoint.pending.toSorted(
		(a, b) => Number(isAfter(a.after, b.after)) - Number(isAfter(b.after, a.after)),
	);
	for (let range = ranges.shift(); range; range = ranges.shift()) {
		const whole = range;
		const { events, isWhole } = await recovery.retry(() => readAgain(run, whole));
		if (!isWhole) {
			const [head, rest] = checkpointer.split(range, events[events.length - 1].position);
			range = head;
			ranges.unshift(rest);
		}
		if (events.length === 0) checkpointer.acknowledge(range, 0);
		else await courier.deliver({ range, events, isRedelivery: true });
	}
}
