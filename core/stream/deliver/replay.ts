import { untilAborted } from '../../waiting';
import { isAfter } from '../position';
import { checkNotUndone } from '../progress/lostHistory';
import { rangeId } from '../progress/ranges';
import type { Range } from '../progress/streamCheckpoint';
import { readRange } from '../read/readEvents';
import { Recovery } from '../recovery';
import { readContext, type Run } from '../run';
import type { Courier } from './courier';
import { MAX_BATCH_BYTES } from './cutBatch';
import { prepareEvents } from './eventPreparer';
import { awaitRunning, forgetRunning, hasRunning } from './handover';
import { partitionOf, type ReadyEvent } from './readyEvent';

/** Roomy, so that a range stays whole although its looked-up documents have grown. */
const MAX_REPLAY_BYTES = 4 * MAX_BATCH_BYTES;

/** Acknowledges the batches of a stopped run as the host finishes them. */
export async function collectRunning({ host, progress }: Run): Promise<void> {
	await awaitRunning(host.checkpointKey, (streamId, id) => {
		const range = progress.checkpoint.pending.find((candidate) => rangeId(candidate) === id);
		if (range && streamId === progress.checkpoint.streamId) progress.acknowledge(range, 0);
	});
}

/** The range's events, or its first ones if a new batch size or filter has made it too large. */
async function readAgain(
	run: Run,
	range: Range,
): Promise<{ events: ReadyEvent[]; isWhole: boolean }> {
	const context = await readContext(run, run.shape.stages);
	await checkNotUndone(context, run.progress.checkpoint.lastEventTime);
	const events: ReadyEvent[] = [];
	let bytes = 0;
	for await (const page of readRange(
		context,
		run.progress.checkpoint.streamFrom,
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
export async function replayPending(run: Run, courier: Courier): Promise<void> {
	const { host, progress, signal } = run;
	if (hasRunning(host.checkpointKey)) {
		host.log('info', 'Waiting for the batches that were running when the trigger last stopped.');
		await untilAborted(collectRunning(run), signal);
		forgetRunning(host.checkpointKey);
	}
	const recovery = new Recovery(host, run.connection, signal);
	const ranges = progress.checkpoint.pending.toSorted(
		(a, b) => Number(isAfter(a.after, b.after)) - Number(isAfter(b.after, a.after)),
	);
	for (let range = ranges.shift(); range; range = ranges.shift()) {
		const whole = range;
		const { events, isWhole } = await recovery.retry(() => readAgain(run, whole));
		if (!isWhole) {
			const [head, rest] = progress.split(range, events[events.length - 1].position);
			range = head;
			ranges.unshift(rest);
		}
		if (events.length === 0) progress.acknowledge(range, 0);
		else await courier.deliver({ range, events, isRedelivery: true });
	}
}
