import { setTimeout as sleep } from 'node:timers/promises';

import { explainError } from '../../mongo/explainError';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { inHostWords } from '../../support/hostWords';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import { type Chunk, type ChunkWriter, unconfirmedOutcomes } from './commitChunks';
import { recordsDatabase } from './commitLog';
import { Fence } from './fence';
import { ItemWriter } from './itemWriter';
import { inTransaction, UnknownCommit } from './transaction';

/** The operations whose repeat puts an old state over a new one. */
const FENCED_OPERATIONS = ['applyChanges', 'replace', 'update', 'delete'];
const NO_RIGHT = new Set<number | undefined>([ServerCode.unauthorized, ServerCode.atlasRefusal]);
/** IllegalOperation, OperationNotSupportedInTransaction and TransactionTooLargeForCache. */
const NOT_IN_TRANSACTION = new Set<number | undefined>([20, 263, 388]);
const CONFLICT_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 1000;

const SKIPPED: ItemOutcome = { status: 'skipped' };
const AGAIN: Chunk = { outcomes: new Map(), isVoid: true };

export const SUPERSEDED = inHostWords`Items were skipped, because the trigger has delivered these events again since this execution began. Writing them now could undo newer changes.`;
const UNPROTECTED = 'so a late execution can put old changes over new ones';

/** Thrown to abort a transaction that the target does not allow. */
class TransactionRefused extends Error {}

/** Writes a trigger's batch unless a later delivery has superseded it, before or during the write. */
class FencedWriter implements ChunkWriter {
	readonly isOrdered: boolean;
	private writer: ItemWriter;
	private usesTransactions = true;

	constructor(
		private readonly context: WriteContext,
		private fence?: Fence,
	) {
		const { client, server, settings } = context;
		this.writer = new ItemWriter(context, false);
		this.isOrdered = this.writer.isOrdered;
		if (server.topology === 'standalone') {
			this.goWithoutTransactions('This MongoDB is a standalone server');
		} else if (writeConcernFor(client, settings)?.w === 0) {
			this.goWithoutTransactions('The write concern is 0 members');
		}
	}

	async write(
		pending: readonly number[],
		_session: unknown,
		isDone: (index: number) => boolean,
	): Promise<Chunk> {
		if (!(await this.claim())) {
			this.context.warnings.add(SUPERSEDED);
			const outcomes = new Map(pending.map((index) => [index, SKIPPED]));
			return { outcomes, isVoid: true, isLast: true };
		}
		const { fence, writer } = this;
		if (!fence || !this.usesTransactions) return await writer.write(pending, undefined, isDone);
		let chunk = AGAIN;
		let attempts = 0;
		try {
			return await inTransaction(this.context, async (session) => {
				// A crashed writer's transaction holds its documents for up to a minute.
				if (attempts++ > 0) await sleep(Math.min(attempts * CONFLICT_PAUSE_MS, LONGEST_PAUSE_MS));
				// A drop is not undone by an abort, so a later delivery has to wait from before it.
				const confirmsFirst = await writer.changesStructure(pending[0]);
				if (confirmsFirst && !(await fence.confirm(session))) return AGAIN;
				chunk = await writer.write(pending, session, isDone);
				const refusal = [...writer.refused.values()]
					.filter(isFault)
					.find(({ serverCode }) => NOT_IN_TRANSACTION.has(serverCode));
				if (refusal) throw new TransactionRefused(refusal.error.message);
				// The fence is confirmed last, so that a writer which hangs does not block a later one.
				return chunk.isVoid || confirmsFirst || (await fence.confirm(session)) ? chunk : AGAIN;
			});
		} catch (error) {
			return this.recover(error, chunk);
		}
	}

	async close(): Promise<void> {
		await this.fence?.prune().catch((error: unknown) => {
			const { fullMessage } = explainError(error, this.context.connection.secrets);
			this.context.warnings.add(`Old records of deliveries were not removed. ${fullMessage}`);
		});
	}

	private async claim(): Promise<boolean> {
		try {
			return (await this.fence?.claim()) ?? true;
		} catch (error) {
			if (!NO_RIGHT.has(serverCodeOf(error))) throw error;
			this.context.warnings.add(
				`This user may not keep records in ${this.fence?.place}, ${UNPROTECTED}. Grant find, insert, update and remove on that collection.`,
			);
			this.fence = undefined;
			return true;
		}
	}

	private recover(error: unknown, chunk: Chunk): Chunk {
		const { secrets } = this.context.connection;
		if (error instanceof UnknownCommit) {
			const stopReason = explainError(error.cause, secrets);
			const remedy = inHostWords`The trigger delivers the batch again if the execution fails.`;
			const outcomes = unconfirmedOutcomes(chunk, stopReason, remedy);
			return { outcomes, stopReason };
		}
		const code = serverCodeOf(error);
		if (error instanceof TransactionRefused) this.goWithoutTransactions(error.message);
		else if (NOT_IN_TRANSACTION.has(code) || NO_RIGHT.has(code)) {
			this.goWithoutTransactions(explainError(error, secrets).message);
		} else throw error;
		// What was refused in the transaction gets a new try.
		this.writer = new ItemWriter(this.context, false);
		return AGAIN;
	}

	private goWithoutTransactions(reason: string): void {
		this.usesTransactions = false;
		this.context.warnings.add(
			`${reason.replace(/\.$/, '')}. The write goes without a transaction, ${UNPROTECTED} if it is held up in the middle of this node.`,
		);
	}
}

/** A writer behind a `Fence`, or undefined for input that needs no fence, or can have none. */
export function fencedWriter(context: WriteContext): ChunkWriter | undefined {
	const { host, origin, settings, warnings } = context;
	const overwrites =
		FENCED_OPERATIONS.includes(settings.operation) && settings.outputMode !== 'complete';
	if (!origin?.batch || !host || !overwrites) return undefined;
	const database = recordsDatabase(context, host);
	if (database) return new FencedWriter(context, new Fence(database, host.writerId, origin.batch));
	warnings.add(
		`There is no fixed database for the records of deliveries, ${UNPROTECTED}. Name a database in the credential.`,
	);
	return undefined;
}
