import { StreamsError } from '../../support/errors';
import { inSlices } from '../../support/steps';
import { pause, TIMED_OUT, untilAborted, withTimeout } from '../../support/waiting';
import type { Batch, BatchResult } from '../model/host';
import { describeEvent } from '../read/itemShape';
import type { PendingRange } from '../checkpoint/streamCheckpoint';
import { backOffMs, Recovery } from './recovery';
import type { StreamSession } from './session';
import { batchOf, takeItems } from './batchOf';
import { storeDeadLetter } from './deadLetters';
import { noteRunning } from './runningBatches';
import type { ReadyEvent } from './readyEvent';

export interface PendingBatch {
	range: PendingRange;
	events: ReadyEvent[];
	isRedelivery?: boolean;
}

const FIRST_RETRY_MS = 1_000;
const LONGEST_RETRY_MS = 300_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** More than this with no success in between looks like an outage, not like bad events. */
export const MAX_DEAD_LETTERS_IN_A_ROW = 5;

/** Sees one batch through to its acknowledgement, under 'Acknowledge' and 'On Failure'. */
export class BatchSender {
	private lettersInARow = 0;
	private timeoutsInARow = 0;
	private reportedReason?: string;
	private readonly unawaited = new Set<Promise<unknown>>();

	constructor(private readonly run: StreamSession) {}

	async deliver(parcel: PendingBatch): Promise<void> {
		const { acknowledge, maxAttempts } = this.run.settings;
		if (acknowledge === 'immediately') await this.handOff(parcel);
		else await this.settle(parcel, maxAttempts);
	}

	private async settle(parcel: PendingBatch, maxAttempts: number): Promise<void> {
		const { host, settings, signal } = this.run;
		for (let round = 1, attempts = 0; ; round++) {
			const result = await this.attempt(round > 1 ? { ...parcel, isRedelivery: true } : parcel);
			if (result === undefined) return;
			if (result.status === 'interrupted') {
				if (result.remedy) this.reportOnce(result.reason, result.remedy);
			} else if (settings.onFailure === 'deadLetter' && ++attempts >= maxAttempts) {
				if (this.lettersInARow < MAX_DEAD_LETTERS_IN_A_ROW) {
					return await this.narrowDown(parcel, result.reason, attempts);
				}
				this.reportOnce(
					`${MAX_DEAD_LETTERS_IN_A_ROW} events in a row became dead letters, so the trigger retries instead`,
					'It goes on when the workflow succeeds again. If these events are all bad, restart the trigger to set more aside.',
				);
			}
			const waitMs = backOffMs(round, FIRST_RETRY_MS, LONGEST_RETRY_MS);
			const reason = this.run.connection.withoutSecrets(result.reason);
			host.log(
				'warn',
				`A batch of ${parcel.events.length} comes again in ${waitMs / 1000} s: ${reason}`,
			);
			host.showStatus?.({ state: 'retrying' });
			await pause(waitMs, signal);
		}
	}

	private async itemsOf(parcel: PendingBatch): Promise<Batch['items']> {
		const items = await inSlices(takeItems(this.run, parcel));
		// A run that was stopped meanwhile must not save over its successor's checkpoint.
		this.run.signal.throwIfAborted();
		return items;
	}

	/** Undefined once the batch is acknowledged. */
	private async attempt(
		parcel: PendingBatch,
	): Promise<Exclude<BatchResult, { status: 'succeeded' }> | undefined> {
		const { host, checkpointer, settings, signal } = this.run;
		const items = await this.itemsOf(parcel);
		await checkpointer.save();
		const running = this.send(batchOf(this.run, parcel, items));
		const isHandled = ({ status }: BatchResult): boolean =>
			status === 'succeeded' || (status === 'failed' && settings.acknowledge === 'onCompletion');
		const { streamId } = checkpointer.checkpoint;
		const strikeOff = noteRunning(
			host.checkpointKey,
			streamId,
			parcel.range,
			running.then(isHandled),
		);
		const result = await untilAborted(running, signal);
		strikeOff();
		if (result.status !== 'succeeded' && !isHandled(result)) return result;
		this.lettersInARow = 0;
		this.reportedReason = undefined;
		this.acknowledge(parcel.range);
		return undefined;
	}

	/** Never rejects, and settles within the acknowledge timeout. */
	private send(batch: Omit<Batch, 'checkpoint'>): Promise<BatchResult> {
		const { host, checkpointer, settings, signal } = this.run;
		signal.throwIfAborted();
		const timeoutMs = backOffMs(
			this.timeoutsInARow + 1,
			settings.acknowledgeTimeoutMs,
			LONGEST_TIMER_MS,
		);
		const abandon = new AbortController();
		const startedAt = performance.now();
		if (batch.lagSeconds !== undefined)
			host.showStatus?.({ state: 'watching', lagSeconds: batch.lagSeconds });
		const delivering = (async () =>
			await host.deliver({ ...batch, checkpoint: checkpointer.savedText }, abandon.signal))();
		return withTimeout(timeoutMs, delivering, { keepsProcessAlive: false }).then(
			(result): BatchResult => {
				if (result !== TIMED_OUT) {
					// A workflow that needs the longer wait keeps it, or every batch would run twice.
					if (performance.now() - startedAt < settings.acknowledgeTimeoutMs)
						this.timeoutsInARow = 0;
					return result;
				}
				this.timeoutsInARow++;
				abandon.abort();
				return {
					status: 'interrupted',
					reason: `The workflow gave no word of a batch within ${timeoutMs / 1000} s`,
					remedy:
						"The batch is delivered again, with twice the time. If the workflow is just slow, raise 'Acknowledge Timeout' or lower 'Max Batch Size'.",
				};
			},
			(error: unknown) => ({ status: 'interrupted', reason: this.run.connection.logText(error) }),
		);
	}

	/** Does not wait for the result, but still keeps a backlog from flooding the host. */
	private async handOff(parcel: PendingBatch): Promise<void> {
		const { checkpointer, settings, signal } = this.run;
		while (this.unawaited.size >= settings.maxInFlight)
			await untilAborted(Promise.race(this.unawaited), signal);
		const items = await this.itemsOf(parcel);
		await checkpointer.save();
		const running: Promise<unknown> = this.send(batchOf(this.run, parcel, items)).then(() =>
			this.unawaited.delete(running),
		);
		this.unawaited.add(running);
		this.acknowledge(parcel.range);
	}

	private async narrowDown(
		{ range, events }: PendingBatch,
		reason: string,
		attempts: number,
	): Promise<void> {
		const { host, connection, checkpointer, settings, signal } = this.run;
		if (events.length === 1) {
			this.lettersInARow++;
			const recovery = new Recovery(host, connection, signal);
			await recovery.retry(() => storeDeadLetter(this.run, events[0], reason, attempts));
			host.log(
				'warn',
				`An event of ${describeEvent(events[0].bytes)} was set aside in "${settings.deadLetterCollection}".`,
			);
			return this.acknowledge(range);
		}
		const middle = Math.ceil(events.length / 2);
		const ranges = checkpointer.split(range, events[middle - 1].position);
		for (const [index, half] of [events.slice(0, middle), events.slice(middle)].entries()) {
			await this.settle(
				{ range: ranges[index], events: half, isRedelivery: true },
				half.length === 1 ? settings.maxAttempts : 1,
			);
		}
	}

	private acknowledge(range: PendingRange): void {
		const { processingMode, checkpointIntervalMs } = this.run.settings;
		this.run.checkpointer.acknowledge(
			range,
			processingMode === 'continuous' ? checkpointIntervalMs : 0,
		);
	}

	private reportOnce(reason: string, remedy: string): void {
		if (this.reportedReason !== reason)
			this.run.host.report(new StreamsError('DELIVERY_FAILED', reason, remedy));
		this.reportedReason = reason;
	}
}
