import type { ClientSession } from 'mongodb';

import { forgetCollectionFacts } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { StreamsError } from '../../support/errors';
import { inTurn } from '../../support/inTurn';
import { type FaultOutcome, isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import type { CommitScope } from './commitScope';
import { deduplicate } from './deduplicate';
import type { ItemMarks } from './itemMarks';
import { inTransaction, UnknownCommit } from './transaction';

/** What a writer did with some of the pending items, to be committed as one. */
export interface Chunk {
	outcomes: Map<number, ItemOutcome>;
	/** Why nothing more is to be tried. */
	stopReason?: StreamsError;
	/** Commit nothing of this attempt. Without a `stopReason` the writer is asked again. */
	isVoid?: boolean;
	/** Do not ask the writer again, although the chunk is void. */
	isLast?: boolean;
	/** By item, the `_id`s that were generated, which a second attempt must reuse. */
	generatedIds?: ReadonlyMap<number, unknown>;
}

export interface ChunkWriter {
	/** Whether a failed item holds back all that follow it. */
	isOrdered: boolean;
	/** Writers with the same key would conflict, so within a process they take turns. */
	contendsFor?: string;
	/** Settles as many of these items as fit a transaction. Throws the driver's errors in one. */
	write(
		pending: readonly number[],
		session: ClientSession | undefined,
		isDone: (index: number) => boolean,
	): Promise<Chunk>;
	/** Called after the last chunk. Never throws. */
	close?(): Promise<void>;
}

/** Up to this many refusals a chunk stays whole, so that a small input commits all at once. */
const WHOLE_RERUNS = 8;

/** Each refusal aborts a transaction. Where refusals are many, short chunks keep the reruns linear. */
export class ChunkLimit {
	size: number;
	private refusals = 0;

	constructor(private readonly largest: number) {
		this.size = largest;
	}

	refusedAt(position: number): void {
		if (++this.refusals > WHOLE_RERUNS) this.size = Math.max(1, position + 1);
	}

	committed(): void {
		this.size = Math.min(this.largest, 2 * this.size + WHOLE_RERUNS);
	}
}

interface MarkedChunk extends Chunk {
	itemMarks?: ItemMarks;
	isLast: boolean;
}

const heldBack = (index: number): StreamsError =>
	new StreamsError(
		'WRITE_REFUSED',
		`The item was not tried, because the write stopped at item ${index}`,
		'Correct that item and send this one again.',
	);

/** What a chunk's outcomes become when its commit was sent and not confirmed. */
export function unconfirmedOutcomes(
	{ outcomes, generatedIds }: Chunk,
	cause: StreamsError,
	remedy: string,
): Map<number, ItemOutcome> {
	const message = `The commit was not confirmed, so the item may or may not have been written. ${cause.message}`;
	const error = new StreamsError('OUTCOME_UNKNOWN', message, remedy, { cause });
	return new Map(
		[...outcomes].map(([index, outcome]) => [
			index,
			isFault(outcome)
				? outcome
				: { status: 'unknown', error, cause, generatedId: generatedIds?.get(index) },
		]),
	);
}

class ChunkedCommit {
	private readonly outcomes: Array<ItemOutcome | undefined>;
	/** The latest chunk, kept apart from the outcomes until its commit is confirmed. */
	private marked?: MarkedChunk;

	constructor(
		private readonly context: WriteContext,
		private readonly writer: ChunkWriter,
		private readonly scope?: CommitScope,
	) {
		this.outcomes = Array.from({ length: context.itemCount }, (_none, index) => {
			const earlier = context.earlierOutcomes?.[index];
			return earlier && !isFault(earlier) ? earlier : undefined;
		});
	}

	async run(): Promise<ItemOutcome[]> {
		let stopReason: StreamsError | undefined;
		try {
			for (let isLast = false; !isLast && !stopReason;) {
				const marked = await this.commitNext();
				this.adopt(marked);
				({ isLast, stopReason } = marked);
			}
		} catch (error) {
			stopReason = this.explain(error);
		}
		await this.scope?.close();
		await this.writer.close?.();
		const error = stopReason ?? heldBack(0);
		const notTried: FaultOutcome = { status: 'notTried', error };
		return this.outcomes.map((outcome) => outcome ?? notTried);
	}

	private commitNext(): Promise<MarkedChunk> {
		const { context, scope } = this;
		const commit = (): Promise<MarkedChunk> =>
			scope?.isTransactional
				? inTransaction(context, (session) => this.writeNext(session))
				: this.writeNext();
		const key = this.writer.contendsFor ?? scope?.contendsFor;
		return key === undefined ? commit() : inTurn(key, commit, context.signal);
	}

	/** The commit log is read anew for each chunk: a replay of this input may be running at the same time. */
	private async writeNext(session?: ClientSession): Promise<MarkedChunk> {
		this.marked = undefined;
		if (this.context.signal?.aborted) {
			throw new StreamsError('CANCELLED', 'The execution was cancelled', 'Send the rest again.');
		}
		const { scope } = this;
		const view = await scope?.read(session);
		const itemMarks = scope && view && deduplicate(scope.input, view);
		const { pending, stopReason } = this.pendingItems(itemMarks);
		const isDone = (index: number): boolean => {
			const outcome = this.outcomes[index] ?? itemMarks?.earlierOutcome(index);
			return outcome !== undefined && !isFault(outcome);
		};
		const chunk: Chunk =
			pending.length > 0
				? await this.writer.write(pending, session, isDone)
				: { outcomes: new Map() };
		const isLast = chunk.isLast ?? (!chunk.isVoid && chunk.outcomes.size >= pending.length);
		const marked: MarkedChunk = { ...chunk, itemMarks, isLast };
		if (isLast) marked.stopReason ??= stopReason;
		if (chunk.isVoid) return marked;

		// Without a transaction the data is there, whatever becomes of its record.
		if (!session) this.adopt(marked);
		itemMarks?.note(chunk.outcomes);
		const record = itemMarks?.unsavedRecord();
		if (record) await scope?.save(record, session);
		return (this.marked = marked);
	}

	private pendingItems(itemMarks?: ItemMarks): { pending: number[]; stopReason?: StreamsError } {
		const pending: number[] = [];
		for (const [index, outcome] of this.outcomes.entries()) {
			const earlier = itemMarks?.earlierOutcome(index);
			if (outcome && !earlier) itemMarks?.note(new Map([[index, outcome]]));
			if (!outcome && !earlier) pending.push(index);
			if (earlier?.status === 'failed' && this.writer.isOrdered) {
				return { pending, stopReason: heldBack(index) };
			}
		}
		return { pending };
	}

	private adopt({ outcomes, itemMarks }: MarkedChunk): void {
		for (const [index, outcome] of outcomes) this.outcomes[index] = outcome;
		for (const index of this.outcomes.keys()) {
			const recorded = this.outcomes[index] ? undefined : itemMarks?.earlierOutcome(index);
			// The attempt before this one has the server's full account of the same failure.
			const earlier = this.context.earlierOutcomes?.[index];
			if (recorded) this.outcomes[index] = earlier?.status === recorded.status ? earlier : recorded;
		}
	}

	private explain(error: unknown): StreamsError {
		const { client, connection } = this.context;
		forgetCollectionFacts(client);
		if (!(error instanceof UnknownCommit)) return explainError(error, connection.secrets);
		const cause = explainError(error.cause, connection.secrets);
		if (!this.marked) return cause;
		const remedy = this.scope?.keepsRecords
			? 'Retry the execution, or send the same batch again: the checkpoint skips what did commit.'
			: "Look at the collection before you send it again. With a 'Batch ID', a repeat is safe.";
		for (const [index, outcome] of unconfirmedOutcomes(this.marked, cause, remedy)) {
			this.outcomes[index] = outcome;
		}
		return cause;
	}
}

/** Writes the items that the commit log does not have yet, chunk by chunk. Never throws. */
export function commitChunks(
	context: WriteContext,
	writer: ChunkWriter,
	scope?: CommitScope,
): Promise<ItemOutcome[]> {
	return new ChunkedCommit(context, writer, scope).run();
}
