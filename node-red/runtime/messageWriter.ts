import { setImmediate as nextTurn } from 'node:timers/promises';

import type { ConnectionTarget } from '../../core/mongo/connectionTarget';
import { explainError, logText } from '../../core/mongo/explainError';
import type { BatchResult } from '../../core/stream/model/host';
import { messageOf, StreamsError } from '../../core/support/errors';
import { Pacer } from '../../core/support/pacer';
import { untilAborted, withTimeout } from '../../core/support/waiting';
import type { CommitHost } from '../../core/write/model/commitHost';
import type { CommitSettings } from '../../core/write/model/commitOptions';
import { allOutcomes, isFault, type ItemOutcome } from '../../core/write/model/outcome';
import type { WriteSettings } from '../../core/write/model/writeSettings';
import { keepsShares } from '../../core/write/rollup/rollupKind';
import { runWrite } from '../../core/write/runWrite';
import { type Answer, failureNoticeFor, promiseAnswer } from './acknowledgements';
import type { AckToken, Part } from './ackToken';
import type { QueueOptions } from './messageOptions';
import { batchResultOf, messageResult, type MessageResult } from './messageResult';
import { pairing } from './pairing';
import { type QueueEntry, RecordAccumulator } from './recordAccumulator';
import { WholeBatches } from './wholeBatches';

export interface Message {
	/** One document, or an array of them. */
	payload: unknown;
	ackToken?: AckToken;
	parts: readonly Part[];
	/** May throw, which fails the message. */
	readSettings(): WriteSettings;
	/** Called exactly once. */
	finish(result: MessageResult): void;
}

export interface WriterSetup extends QueueOptions {
	connection: ConnectionTarget;
	host: Omit<CommitHost, 'notes'>;
	maxBatchSize: number;
	warn(text: string): void;
}

interface Entry extends QueueEntry {
	message: Message;
	settings: WriteSettings;
	answer?: Answer;
	/** The messages of a stream's batch, this one among them, which are written in one go. */
	batch?: Entry[];
}

/** Enough for one command to be serialised while another is on the wire. */
const COMMANDS_PER_WRITE = 8;
/** How long the commands in flight get to be confirmed after a cancellation. */
const CONFIRMATION_MS = 2_000;

const LATE_WRITER_WARNING =
	"An earlier write node has already acknowledged these messages, so a failure or a crash here loses them. On the change stream, set 'Acknowledged By' to 'Ack Node Only', and end the flow with an ack node.";
const NO_BATCH_ID_WARNING =
	"These messages come from no change stream and have no 'Batch ID', so the checkpoint cannot tell a repeat from new input.";

/** Writes messages in order of arrival. Each gets its own result, whoever shared its command. */
export class MessageWriter {
	private readonly accumulator: RecordAccumulator<Entry>;
	private readonly wholeBatches = new WholeBatches<Entry>(({ message, answer }, error) =>
		refuseMessage(message, error, answer),
	);
	private readonly cancelling = new AbortController();
	private readonly abandoning = new AbortController();
	private readonly commitSettings = new WeakMap<WriteSettings, CommitSettings>();

	constructor(private readonly setup: WriterSetup) {
		const { maxBatchSize, lingerMs, maxQueued } = setup;
		this.accumulator = new RecordAccumulator<Entry>(
			{
				sendAt: maxBatchSize,
				maxBatch: maxBatchSize * COMMANDS_PER_WRITE,
				lingerMs,
				capacity: maxQueued,
			},
			(entries) => this.writeAll(entries),
		);
	}

	accept(message: Message): void {
		const { ackToken, parts } = message;
		const answer =
			ackToken?.acknowledgeBy === 'writeNode' ? promiseAnswer(ackToken, parts) : undefined;
		if (ackToken?.acknowledgeBy === 'writeNode' && ackToken.wasWritten && !answer) {
			this.setup.warn(LATE_WRITER_WARNING);
		}
		try {
			this.enqueue(message, answer);
		} catch (error) {
			const refusal = explainError(error, this.setup.connection.secrets);
			this.logIfUnexpected(refusal);
			refuseMessage(message, refusal, answer);
		}
	}

	/** Writes what is queued. What is left after `timeoutMs` fails, within two more seconds. */
	async close(timeoutMs: number): Promise<void> {
		// Messages that were sent just before are still on their way here.
		await nextTurn();
		await withTimeout(timeoutMs, this.accumulator.flush());
		this.cancelling.abort();
		await withTimeout(CONFIRMATION_MS, this.accumulator.flush());
		this.abandoning.abort();
		this.wholeBatches.close(stoppedBefore());
		await this.accumulator.flush();
	}

	/** A message's error goes to the flow, which may swallow it, and has no stack. */
	private logIfUnexpected(error: StreamsError): void {
		if (error.code === 'UNEXPECTED') this.setup.warn(logText(error, this.setup.connection.secrets));
	}

	private enqueue(message: Message, answer?: Answer): void {
		const { payload, ackToken, parts } = message;
		const settings = message.readSettings();
		const commit = this.commitSettings.get(settings) ?? settings.commit(true);
		this.commitSettings.set(settings, commit);
		const { batchId, checkpointStore, isStoreChosen } = commit;
		const goesByBatch =
			checkpointStore !== 'none' && !batchId && !keepsShares(settings, ackToken?.origin);
		if (goesByBatch && !ackToken && isStoreChosen) this.setup.warn(NO_BATCH_ID_WARNING);

		const isList = Array.isArray(payload);
		if (isList && payload.length === 0 && settings.outputMode === 'complete') {
			this.setup.warn('An empty array writes nothing, so the collection keeps its content.');
		}
		const goesAlone = isList || Boolean(batchId) || settings.outputMode === 'complete';
		const size = isList ? Math.max(payload.length, 1) : 1;
		const key = goesAlone ? undefined : (ackToken?.delivery ?? '');
		const entry: Entry = { message, settings, answer, size, key };
		let batch: Entry[] | undefined = [entry];
		if (goesByBatch && ackToken) {
			const isDivided = parts.length > 0 || (isList && ackToken.messageMode === 'event');
			batch = this.wholeBatches.admit(ackToken, entry, isDivided);
		}
		if (!batch) return;
		const queued =
			batch.length > 1 ? { ...entry, batch, size: batch.length, key: undefined } : entry;
		if (this.accumulator.add(queued)) return;
		if (goesByBatch && ackToken) this.wholeBatches.forget(ackToken);
		const full = new StreamsError(
			'QUEUE_FULL',
			`The message was not written, because the queue of ${this.setup.maxQueued} documents is full`,
			"Check that MongoDB keeps up, send more slowly, or raise 'Max Queued Documents'.",
		);
		for (const refused of batch) refuseMessage(refused.message, full, refused.answer);
	}

	/** A document that stops a write must not fail the messages that merely shared it. */
	private async writeAll(entries: Entry[]): Promise<void> {
		if (entries[0].batch) return await this.writeBatch(entries[0].batch);
		let pending = entries;
		let window = entries.length;
		while (pending.length > 0) {
			const tried = pending.slice(0, window);
			const outcomes = await this.write(tried);
			const gotThrough = outcomes.some(({ status }) => status !== 'notTried');
			const heldBack: Entry[] = [];
			const pacer = new Pacer();
			for (const [at, entry] of tried.entries()) {
				if (tried.length === 1) this.finish(entry, outcomes);
				else if (gotThrough && outcomes[at].status === 'notTried') heldBack.push(entry);
				else this.finish(entry, [outcomes[at]]);
				if (pacer.isDue()) await pacer.pause();
			}
			pending = [...heldBack, ...pending.slice(tried.length)];
			// What follows a refusal is serialised again, so do not go far past the likely next one.
			window = gotThrough ? 2 * (tried.length - heldBack.length) : pending.length;
		}
	}

	/** Nothing is tried again here: a second write would count as a repeat of the batch. */
	private async writeBatch(batch: Entry[]): Promise<void> {
		const outcomes = await this.write(batch);
		const isRefused = outcomes.some(({ status }) => status === 'failed');
		const pacer = new Pacer();
		for (const [at, entry] of batch.entries()) {
			// An event that a refusal kept from being tried must not make that refusal look like an outage.
			const outcome = outcomes[at];
			this.finish(entry, [outcome], isRefused && isFault(outcome) ? outcomes : undefined);
			if (pacer.isDue()) await pacer.pause();
		}
	}

	private async write(entries: Entry[]): Promise<ItemOutcome[]> {
		const { connection, host } = this.setup;
		const [{ message, settings }] = entries;
		const list: unknown[] | undefined = Array.isArray(message.payload)
			? message.payload
			: undefined;
		const itemCount = (list ?? entries).length;
		if (this.cancelling.signal.aborted) return allOutcomes(itemCount, new Map(), stoppedBefore());
		const writing = runWrite({
			connection,
			itemCount,
			itemAt: (index) => (list ? list[index] : entries[index].message.payload),
			settingsAt: (index) => (list ? settings : entries[index].settings),
			origin: message.ackToken?.origin,
			pairing: () => pairing(entries.map((entry) => entry.message)),
			host: { ...host, notes: {}, neverRetries: true },
			signal: this.cancelling.signal,
		});
		try {
			const { outcomes, warnings } = await untilAborted(writing, this.abandoning.signal);
			for (const warning of warnings) this.setup.warn(warning);
			const errors = outcomes.filter(isFault).map(({ cause, error }) => cause ?? error);
			for (const error of new Set(errors)) this.logIfUnexpected(error);
			return outcomes;
		} catch {
			return Array<ItemOutcome>(itemCount).fill({ status: 'unknown', error: stoppedDuring() });
		}
	}

	private finish(
		{ message, settings, answer }: Entry,
		outcomes: ItemOutcome[],
		ofBatch = outcomes,
	): void {
		let batchResult: BatchResult;
		try {
			const notice = answer && message.ackToken && failureNoticeFor(message.ackToken);
			const result = messageResult(message.payload, outcomes, settings, notice);
			if ('error' in result && message.ackToken) this.wholeBatches.forget(message.ackToken);
			message.finish(result);
			batchResult = batchResultOf(result, ofBatch);
		} catch (error) {
			// A read-only payload, say. Thrown on, it would end the queue and the host's process.
			const reason = `A message could not be passed on after its write: ${messageOf(error)}`;
			const remedy = 'Check that its payload can be changed.';
			this.logIfUnexpected(new StreamsError('UNEXPECTED', reason, remedy, { cause: error }));
			batchResult = { status: 'interrupted', reason };
		}
		// A turn later, so that a writer wired right behind this one has promised its own answer.
		if (answer) setImmediate(answer, batchResult);
	}
}

/** Fails a message that was never queued. Its stream hears of it, whoever is to acknowledge. */
export function refuseMessage(
	message: Omit<Message, 'readSettings'>,
	error: StreamsError,
	promised?: Answer,
): void {
	const answer = promised ?? (message.ackToken && promiseAnswer(message.ackToken, message.parts));
	message.finish({ error, results: [] });
	answer?.({ status: 'interrupted', reason: error.fullMessage });
}

const stoppedBefore = (): StreamsError =>
	new StreamsError('CANCELLED', 'The node was stopped before this was written', 'Send it again.');

const stoppedDuring = (): StreamsError =>
	new StreamsError(
		'OUTCOME_UNKNOWN',
		'The node was stopped before MongoDB confirmed the write, so it may or may not have happened',
		'Check the collection before sending it again.',
	);
