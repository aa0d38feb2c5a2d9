import type { ClientSession } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { ItemRefusedInTransaction, writePrepared } from '../bulk/bulkExecutor';
import { LaterWrites, prepareAgain, repeatPreparer, settleRepeats } from '../bulk/retry';
import { MirrorWriter } from '../mirror/mirrorWriter';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { type PendingItem, type PreparedItem, Preparer } from '../statements/prepare';
import { type Chunk, ChunkLimit, type ChunkWriter } from './commitChunks';

export const MAX_CHUNK_ITEMS = 10_000;
const MAX_CHUNK_BYTES = 16 * 1024 * 1024;
/** The server ends a transaction after a minute. */
const MAX_CHUNK_MS = 10_000;

/** Writes the items of any operation but rollup, one chunk at a time. */
export class ItemWriter implements ChunkWriter {
	readonly isOrdered: boolean;
	private readonly mirror?: MirrorWriter;
	private preparer: Preparer;
	private readonly limit = new ChunkLimit(MAX_CHUNK_ITEMS);
	/** Items that aborted a transaction. The rerun leaves them out. */
	readonly refused = new Map<number, ItemOutcome>();
	private laterWrites?: LaterWrites;
	private repeater?: Preparer;
	private isRecorded = false;

	/** With `isAllOrNothing`, a chunk in a transaction commits only if no item of it fails. */
	constructor(
		private readonly context: WriteContext,
		private readonly isAllOrNothing: boolean,
		/** Whether a commit record is saved in each transaction. */
		private readonly keepsRecords = false,
	) {
		this.isOrdered = context.settings.ordered;
		this.preparer = new Preparer(context);
		this.mirror = MirrorWriter.of(context);
	}

	/** Whether the chunk that begins with this item does what no transaction can take back. */
	async changesStructure(index: number): Promise<boolean> {
		return (
			!!this.mirror &&
			this.context.settings.version > 1 &&
			'structure' in (await this.itemAt(index))
		);
	}

	async write(
		pending: readonly number[],
		session: ClientSession | undefined,
		isDone: (index: number) => boolean,
	): Promise<Chunk> {
		this.laterWrites ??= await LaterWrites.find(this.context, this.preparer, pending[0], isDone);
		this.isRecorded = session !== undefined && this.keepsRecords;
		const repeats = new Map<number, number[]>();
		const generatedIds = new Map<number, unknown>();
		let chunk: Chunk;
		try {
			const items = this.items(pending, repeats, generatedIds);
			const result = await (this.mirror?.write(items, session, isDone) ??
				writePrepared(this.context, items, session));
			// What the preparer knows of a collection may no longer hold.
			if ('hasChangedStructure' in result) this.preparer = new Preparer(this.context);
			chunk = result;
			this.limit.committed();
		} catch (error) {
			if (!(error instanceof ItemRefusedInTransaction)) throw error;
			for (const [index, outcome] of error.outcomes) {
				if (!this.mirror?.apart.triesAgain(index, outcome)) this.refused.set(index, outcome);
				this.limit.refusedAt(pending.indexOf(index));
			}
			const outcomes = new Map([...error.outcomes].filter(([index]) => this.refused.has(index)));
			chunk = { outcomes, isVoid: true };
		}
		settleRepeats(chunk.outcomes, repeats);

		const failures = [...chunk.outcomes].filter(([, outcome]) => isFault(outcome));
		if (session && this.isAllOrNothing && failures.length > 0) {
			return { outcomes: new Map(failures), isVoid: true, stopReason: rolledBack(failures[0][0]) };
		}
		return chunk.isVoid ? { outcomes: new Map(), isVoid: true } : { ...chunk, generatedIds };
	}

	private async *items(
		pending: readonly number[],
		repeats: Map<number, number[]>,
		generatedIds: Map<number, unknown>,
	): AsyncGenerator<PreparedItem> {
		const deadline = performance.now() + MAX_CHUNK_MS;
		let bytes = 0;
		for (const index of pending.slice(0, this.limit.size)) {
			const item = await this.itemAt(index);
			if ('outcome' in item) {
				yield item;
				continue;
			}
			if (item.statement.idIsGenerated) generatedIds.set(index, item.statement.id);
			const later = this.laterWrites?.after(item) ?? [];
			if (later.length > 0) repeats.set(index, later);
			yield item;
			for (const repeat of later) yield await this.repeatAt(repeat);
			bytes += item.bson.length;
			if (bytes >= MAX_CHUNK_BYTES || performance.now() > deadline) return;
		}
	}

	private itemAt(index: number): PendingItem {
		const outcome = this.refused.get(index);
		return outcome
			? { index, outcome }
			: prepareAgain(this.context, this.preparer, index, this.isRecorded);
	}

	private repeatAt(index: number): PendingItem {
		const outcome = this.refused.get(index);
		this.repeater ??= repeatPreparer(this.context);
		return outcome ? { index, outcome } : this.repeater.prepare(index);
	}
}

export const rolledBack = (index: number): StreamsError =>
	new StreamsError(
		'WRITE_REFUSED',
		`The item was not written, because item ${index} of the same batch failed`,
		'Correct that item, and the whole batch goes through.',
	);
