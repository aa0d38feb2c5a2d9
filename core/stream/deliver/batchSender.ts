import { keepEventBytes } from '../../origin';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { inSlices, type Steps } from '../../support/steps';
import { backOffMs, pause, TIMED_OUT, untilAborted, withTimeout } from '../../support/waiting';
import type { PendingRange } from '../checkpoint/streamCheckpoint';
import type { Batch, BatchResult } from '../model/host';
import { timeOf } from '../model/position';
import { copyProgress, stateAt } from '../model/readState';
import { describeEvent } from '../read/itemShape';
import { Announcer } from './announcer';
import type { Backlog } from './backlog';
import { batchOrigin } from './batchOrigin';
import type { PendingBatch } from './batchPlanner';
import { nextBatchSize } from './batchSize';
import { storeDeadLetter } from './deadLetters';
import { failureNotice } from './failureNotice';
import { LagMonitor } from './lagMonitor';
import { Recovery } from './recovery';
import { noteRunning } from './runningBatches';
import type { StreamSession } from './session';

/** From this size on, one pass over a batch's items can hold the event loop for long. */
const LARGE_BATCH_BYTES = 4 * 1024 * 1024;

/** The items for one attempt. Each further attempt decodes them anew. */
function* takeItems(
	{ host, shape }: StreamSession,
	{ events }: PendingBatch,
): Steps<Batch['items']> {
	const items: Batch['items'] = [];
	let bytes = 0;
	for (const event of events) {
		const isDecoded = event.item !== undefined;
		items.push((event.item ?? (yield* shape.itemOf(event.bytes))) as Batch['items'][number]);
		event.item = undefined;
		bytes += event.bytes.length;
		if (!isDecoded) yield;
	}
	if (bytes > LARGE_BATCH_BYTES && host.prepareLargeBatch) yield* host.prepareLargeBatch(items);
	return items;
}

/** What the host gets for one attempt at a batch. */
function batchOf(session: StreamSession, pending: PendingBatch, items: Batch['items']): Batch {
	const { range, events } = pending;
	const { position: last, clockOffset } = events[events.length - 1];
	const serverSeconds = Math.floor(Date.now() / 1000) + clockOffset;
	const isCopy = last.kind === 'copy';
	const origin = batchOrigin(session, pending, items);
	// A schema gives values other types than their bytes have.
	if (session.settings.schemaMode === 'none') {
		keepEventBytes(
			origin,
			events.map(({ bytes }) => bytes),
		);
	}
	return {
		items,
		origin,
		lagSeconds: last.kind === 'copy' ? undefined : Math.max(0, serverSeconds - timeOf(last).t),
		copy:
			isCopy && range.readIn ? copyProgress(stateAt(range.readIn, range.through).copy) : undefined,
		warnings: session.warnings,
		checkpoint: session.checkpointer.savedText,
	};
}

const FIRST_RETRY_MS = 1_000;
const LONGEST_RETRY_MS = 300_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** More dead letters than this with no success in between looks like an outage, not like bad events. */
export const MAX_DEAD_LETTERS_IN_A_ROW = 5;

/** Sees one batch through to its acknowledgement, under 'Acknowledge' and 'On Failure'. */
export class BatchSender {
	private lettersInARow = 0;
	private timeoutsInARow = 0;
	private reportedReason?: string;
	private readonly unawaited = new Set<Promise<unknown>>();
	private readonly announcer: Announcer;
	readonly monitor: LagMonitor;

	constructor(
		private readonly session: StreamSession,
		readonly backlog: Backlog,
	) {
		this.announcer = new Announcer(session);
		this.monitor = new LagMonitor(session, backlog, this.announcer);
	}

	async deliver(batch: PendingBatch): Promise<void> {
		const { acknowledge, maxAttempts } = this.session.settings;
		this.backlog.underWay.add(batch.events);
		if (acknowledge === 'immediately') await this.sendWithoutWaiting(batch);
		else await this.retryUntilHandled(batch, maxAttempts);
		this.backlog.underWay.delete(batch.events);
	}

	/** `earlier` counts the deliveries of the larger batches that these events were in. */
	private async retryUntilHandled(
		batch: PendingBatch,
		maxAttempts: number,
		earlier = 0,
	): Promise<void> {
		const { host, settings, signal } = this.session;
		for (let tries = 1, attempts = 0; ; tries++) {
			const attempt = earlier + tries;
			const sent = await this.prepare(
				tries > 1 ? { ...batch, isRedelivery: true } : batch,
				attempt,
			);
			const result = await this.attempt(batch.range, sent);
			if (result === undefined) return;
			// A Write repeats the notice in its error, where it would be out of date in a dead letter.
			const reason = result.reason.replace(` ${sent.failureNotice}`, '');
			if (result.status === 'interrupted') {
				if (result.remedy) this.reportOnce(result.reason, result.remedy);
			} else if (settings.onFailure === 'deadLetter' && ++attempts >= maxAttempts) {
				if (this.lettersInARow < MAX_DEAD_LETTERS_IN_A_ROW) {
					return await this.isolateFailures(batch, reason, attempts, attempt);
				}
				this.reportOnce(
					inHostWords`${MAX_DEAD_LETTERS_IN_A_ROW} events in a row became dead letters, so the trigger retries instead`,
					inHostWords`It goes on when the workflow succeeds again. If these events are all bad, restart the trigger to set more aside.`,
				);
			}
			const waitMs = backOffMs(tries, FIRST_RETRY_MS, LONGEST_RETRY_MS);
			const notice = result.status === 'failed' ? `\n${this.noticeFor(sent, attempt)}` : '';
			host.log(
				'warn',
				`A batch of ${batch.events.length} comes again in ${waitMs / 1000} s: ${this.session.connection.withoutSecrets(reason)}${notice}`,
			);
			host.showStatus?.({ state: 'retrying', attempt, waiting: this.backlog.waiting });
			await pause(waitMs, signal);
		}
	}

	private noticeFor({ items, lagSeconds }: Batch, attempt: number): string {
		return failureNotice(this.session.settings, {
			attempt,
			count: items.length,
			lagSeconds,
			waiting: this.backlog.waiting,
			isOutage: this.lettersInARow >= MAX_DEAD_LETTERS_IN_A_ROW,
		});
	}

	private async prepare(pending: PendingBatch, attempt = 1): Promise<Batch> {
		const items = await inSlices(takeItems(this.session, pending));
		// A session that was stopped meanwhile must not save over its successor's checkpoint.
		this.session.signal.throwIfAborted();
		await this.session.checkpointer.save();
		const batch = batchOf(this.session, pending, items);
		return {
			...batch,
			attempt,
			failureNotice: this.noticeFor(batch, attempt),
			warnings: [...batch.warnings, ...this.announcer.takeWarnings()],
		};
	}

	/** The result of a failed attempt, or undefined if the batch is now acknowledged. */
	private async attempt(
		range: PendingRange,
		batch: Batch,
	): Promise<Exclude<BatchResult, { status: 'succeeded' }> | undefined> {
		const { settings, signal } = this.session;
		const running = this.send(batch);
		const isHandled = ({ status }: BatchResult): boolean =>
			status === 'succeeded' || (status === 'failed' && settings.acknowledge === 'onCompletion');
		const forget = noteRunning(this.session, range, running.then(isHandled));
		const result = await untilAborted(running, signal);
		forget();
		if (result.status !== 'succeeded' && !isHandled(result)) return result;
		this.lettersInARow = 0;
		this.reportedReason = undefined;
		this.acknowledge(range);
		return undefined;
	}

	/** Never rejects, and settles within the acknowledge timeout. */
	private send(batch: Batch): Promise<BatchResult> {
		const { host, settings, signal } = this.session;
		signal.throwIfAborted();
		const timeoutMs = backOffMs(
			this.timeoutsInARow + 1,
			settings.acknowledgeTimeoutMs,
			LONGEST_TIMER_MS,
		);
		const abandon = new AbortController();
		const startedAt = performance.now();
		const count = batch.items.length;
		this.monitor.checkLag();
		if (batch.lagSeconds !== undefined)
			host.showStatus?.({ state: 'watching', lagSeconds: batch.lagSeconds });
		const delivering = (async () => await host.deliver(batch, abandon.signal))();
		return withTimeout(timeoutMs, delivering, { keepsProcessAlive: false }).then(
			(result): BatchResult => {
				if (result !== TIMED_OUT) {
					const ms = performance.now() - startedAt;
					const { buffer } = this.backlog;
					if (result.status === 'succeeded')
						buffer.resize(nextBatchSize(settings, buffer.batchSize, { count, ms }));
					// A workflow that needs the longer wait keeps it, or every batch would run twice.
					if (ms < settings.acknowledgeTimeoutMs) this.timeoutsInARow = 0;
					return result;
				}
				this.timeoutsInARow++;
				abandon.abort();
				return {
					status: 'interrupted',
					reason: inHostWords`The workflow gave no word of a batch within ${timeoutMs / 1000} s`,
					remedy: inHostWords`The batch is delivered again, with twice the time. If the workflow is just slow, raise 'Acknowledge Timeout' or lower 'Max Batch Size'.`,
				};
			},
			(error: unknown) => ({
				status: 'interrupted',
				reason: this.session.connection.logText(error),
			}),
		);
	}

	/** For 'Immediately'. It does not wait for the result, but still keeps a backlog from flooding the host. */
	private async sendWithoutWaiting(batch: PendingBatch): Promise<void> {
		const { settings, signal } = this.session;
		while (this.unawaited.size >= settings.maxInFlight)
			await untilAborted(Promise.race(this.unawaited), signal);
		const running: Promise<unknown> = this.send(await this.prepare(batch)).then(() =>
			this.unawaited.delete(running),
		);
		this.unawaited.add(running);
		this.acknowledge(batch.range);
	}

	private async isolateFailures(
		{ range, events }: PendingBatch,
		reason: string,
		attempts: number,
		deliveries: number,
	): Promise<void> {
		const { host, connection, checkpointer, settings, signal } = this.session;
		if (events.length === 1) {
			this.lettersInARow++;
			const recovery = new Recovery(host, connection, signal);
			const letter = await recovery.retry(() =>
				storeDeadLetter(this.session, events[0], reason, attempts),
			);
			this.announcer.announceLetter(
				`An event of ${describeEvent(events[0].bytes)} was set aside in "${letter.collection}" of the database "${letter.database}", as the dead letter with _id "${letter._id}"`,
			);
			return this.acknowledge(range);
		}
		const middle = Math.ceil(events.length / 2);
		const ranges = checkpointer.split(range, events[middle - 1].position);
		const halves = [events.slice(0, middle), events.slice(middle)];
		this.backlog.held.add(halves[1]);
		for (const [index, half] of halves.entries()) {
			this.backlog.held.delete(half);
			await this.retryUntilHandled(
				{ range: ranges[index], events: half, isRedelivery: true },
				half.length === 1 ? settings.maxAttempts : 1,
				deliveries,
			);
		}
	}

	private acknowledge(range: PendingRange): void {
		const { processingMode, checkpointIntervalMs } = this.session.settings;
		this.session.checkpointer.acknowledge(
			range,
			processingMode === 'continuous' ? checkpointIntervalMs : 0,
		);
	}

	private reportOnce(reason: string, remedy: string): void {
		if (this.reportedReason !== reason)
			this.session.host.report(new StreamsError('DELIVERY_FAILED', reason, remedy));
		this.reportedReason = reason;
	}
}
