import type { ClientSession } from 'mongodb';

import { StreamsError } from '../errors';
import { namespaceText } from '../write/collectionFacts';
import { ItemRefusedInTransaction, writePrepared } from '../write/dispatch';
import { keyText } from '../write/documentKey';
import { isFault, type ItemOutcome } from '../write/outcome';
import { Pacer } from '../pacer';
import { type PreparedItem, type PreparedWrite, Preparer } from '../write/prepare';
import type { WriteContext } from '../write/request';
import { ChunkLimit } from './chunkLimit';
import type { Chunk, ChunkWriter } from './commitChunks';

export const MAX_CHUNK_ITEMS = 10_000;
const MAX_CHUNK_BYTES = 16 * 1024 * 1024;
/** The server ends a transaction after a minute. */
const MAX_CHUNK_MS = 10_000;

const keyOf = (write: PreparedWrite): string =>
	`${namespaceText(write)}\0${keyText(write.statement.key)}`;

/** Insert, replace, update, delete and applyChanges, one chunk at a time. */
export class ItemWriter implements ChunkWriter {
	readonly isOrdered: boolean;
	private readonly preparer: Preparer;
	private readonly limit = new ChunkLimit(MAX_CHUNK_ITEMS);
	/** Items that aborted a transaction. The rerun leaves them out. */
	private readonly refused = new Map<number, ItemOutcome>();
	private writtenAhead?: Map<string, number[]>;

	/** With `isAllOrNothing`, a chunk in a transaction commits only if no item of it fails. */
	constructor(
		private readonly context: WriteContext,
		private readonly isAllOrNothing: boolean,
	) {
		this.isOrdered = context.settings.ordered;
		this.preparer = new Preparer(context);
	}

	async write(pending: readonly number[], session?: ClientSession): Promise<Chunk> {
		this.writtenAhead ??= await this.findWrittenAhead(pending);
		const repeated = new Set<number>();
		let chunk: Chunk;
		try {
			chunk = await writePrepared(this.context, this.items(pending, repeated), session);
			this.limit.committed();
		} catch (error) {
			if (!(error instanceof ItemRefusedInTransaction)) throw error;
			for (const [index, outcome] of error.outcomes) {
				this.refused.set(index, outcome);
				this.limit.refusedAt(pending.indexOf(index));
			}
			chunk = { outcomes: error.outcomes, isVoid: true };
		}
		for (const index of repeated) chunk.outcomes.delete(index);

		const failures = [...chunk.outcomes].filter(([, outcome]) => isFault(outcome));
		if (session && this.isAllOrNothing && failures.length > 0) {
			return { outcomes: new Map(failures), isVoid: true, stopReason: rolledBack(failures[0][0]) };
		}
		return chunk.isVoid ? { outcomes: new Map(), isVoid: true } : chunk;
	}

	private async *items(
		pending: readonly number[],
		repeated: Set<number>,
	): AsyncGenerator<PreparedItem> {
		const deadline = performance.now() + MAX_CHUNK_MS;
		let bytes = 0;
		for (const index of pending.slice(0, this.limit.size)) {
			const item = await this.itemAt(index);
			yield item;
			if ('outcome' in item) continue;
			for (const later of (this.writtenAhead?.size && this.writtenAhead.get(keyOf(item))) || []) {
				if (later < index) continue;
				repeated.add(later);
				yield await this.itemAt(later);
			}
			bytes += item.bson.length;
			if (bytes >= MAX_CHUNK_BYTES || performance.now() > deadline) return;
		}
	}

	private itemAt(index: number): PreparedItem | Promise<PreparedItem> {
		const outcome = this.refused.get(index);
		if (outcome) return { index, outcome };
		const earlier = this.context.earlierOutcomes?.[index];
		return this.preparer.prepare(
			index,
			earlier && isFault(earlier) ? earlier.generatedId : undefined,
		);
	}

	/**
	 * An unordered attempt went on past its failed items. When one of those is written after all,
	 * the later writes to its document are made again, so that the last one still wins.
	 */
	private async findWrittenAhead(pending: readonly number[]): Promise<Map<string, number[]>> {
		const { itemCount, settings } = this.context;
		const ahead = new Map<string, number[]>();
		if (settings.ordered || settings.operation === 'insert') return ahead;
		const isPending = new Set(pending);
		const pacer = new Pacer();
		for (let index = pending[0]; index < itemCount; index++) {
			if (isPending.has(index)) continue;
			const item = await this.preparer.prepare(index);
			if ('statement' in item && item.statement.kind !== 'insert') {
				const indexes = ahead.get(keyOf(item)) ?? [];
				indexes.push(index);
				ahead.set(keyOf(item), indexes);
			}
			if (pacer.isDue()) await pacer.pause();
		}
		return ahead;
	}
}

export const rolledBack = (index: number): StreamsError =>
	new StreamsError(
		'WRITE_REFUSED',
		`The item was not written, because item ${index} of the same batch failed`,
		'Correct that item, and the whole batch goes through.',
	);
