import {
	BatchType,
	type BulkOperationBase,
	type BulkWriteResult,
	type ClientSession,
	type CollationOptions,
	type Collection,
	type MongoBulkWriteError,
	MongoServerSelectionError,
} from 'mongodb';

import { forgetCollectionFacts } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { primaryDb } from '../../mongo/primaryDb';
import { ServerCode } from '../../mongo/serverCodes';
import type { StreamsError } from '../../support/errors';
import type { DoneOutcome, FaultOutcome, ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import { keyText } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';
import { filterKeyOf } from '../statements/statement';
import { checkComparisons } from './actionMisfits';
import {
	countByKey,
	type LookupOptions,
	predictAllMatches,
	predictDeletes,
	predictUpdates,
} from './matches';
import { commandErrorOf, failedCommand, partlyRefused, refusedItem, unconfirmed } from './refusal';

const BATCH_TYPES = {
	insert: BatchType.INSERT,
	update: BatchType.UPDATE,
	delete: BatchType.DELETE,
};

/** Writes of one kind for one collection, which go as one command. */
export class Command {
	readonly collection: Collection;
	readonly lookup: LookupOptions;
	/** Set when no server was found, so that more commands would only wait. */
	foundNoServer?: StreamsError;
	private readonly bulk: BulkOperationBase;
	private readonly isAcknowledged: boolean;

	constructor(
		private readonly context: WriteContext,
		private writes: readonly PreparedWrite[],
		private readonly isOrdered: boolean,
		private readonly session?: ClientSession,
	) {
		const [{ database, collection, settings, statement }] = writes;
		const writeConcern = session ? undefined : writeConcernFor(context.client, settings);
		this.isAcknowledged = writeConcern?.w !== 0;
		this.collection = primaryDb(context.client, database).collection(collection);
		const shared = { session, ...(settings.comment && { comment: settings.comment }) };
		const collation = statement.collation as CollationOptions | undefined;
		this.lookup = collation ? { ...shared, collation } : shared;
		const options = { ...shared, writeConcern };
		this.bulk = isOrdered
			? this.collection.initializeOrderedBulkOp(options)
			: this.collection.initializeUnorderedBulkOp(options);
	}

	private fill(): void {
		const { bulk, writes } = this;
		const type = BATCH_TYPES[writes[0].statement.kind];
		// A client that encrypts fields works from the statements, and has size limits of its own.
		if (this.context.client.options.autoEncryption) {
			for (const { statement } of writes) bulk.addToOperationsList(type, statement.body);
			return;
		}
		// The driver would serialise each statement again, so it only opens the batch.
		const [batch] = bulk.addToOperationsList(type, {}).batches;
		batch.operations = writes.map(({ statement }) => statement.body);
		batch.serializedOperations = writes.map(({ bson }) => bson);
		batch.originalIndexes = writes.map((_, position) => position);
	}

	/** Outcomes for the leading writes, at least one. The others were not tried. */
	async send(): Promise<ItemOutcome[]> {
		const misfit = await this.stopBeforeMisfit();
		if (misfit) return [misfit];
		this.fill();
		const { allMatches } = this.writes[0].settings;
		const deletesSeveral = this.writes[0].statement.kind === 'delete' && this.writes.length > 1;
		const before =
			(deletesSeveral || allMatches) && this.isAcknowledged ? await this.count() : undefined;
		let result: BulkWriteResult;
		try {
			result = await this.bulk.execute();
		} catch (error) {
			const cause = commandErrorOf(error);
			if (cause !== undefined) return this.failAll(cause);
			result = (error as MongoBulkWriteError).result;
		}
		if (!this.isAcknowledged) {
			return this.writes.map((write) => ({ ...written(write), uncertain: true }));
		}
		return await this.readOutcomes(result, before);
	}

	/** Keeps the leading writes whose comparisons fit, or says why the first one's do not. */
	private async stopBeforeMisfit(): Promise<FaultOutcome | undefined> {
		if (!this.writes.some(({ statement }) => statement.comparisons)) return undefined;
		try {
			const verdict = await checkComparisons(this.collection, this.writes, this.lookup);
			if (typeof verdict !== 'number') return verdict;
			this.writes = this.writes.slice(0, verdict);
		} catch (error) {
			if (this.session) throw error;
			const { message } = explainError(error, this.context.connection.secrets);
			this.context.warnings.add(
				`The stored values could not be read, so 'Keep Lowest' and 'Keep Highest' may have compared unlike types. ${message}`,
			);
		}
		return undefined;
	}

	private failAll(cause: unknown): FaultOutcome[] {
		if (this.session) throw cause;
		const { secrets } = this.context.connection;
		if (cause instanceof MongoServerSelectionError)
			this.foundNoServer = explainError(cause, secrets);
		forgetCollectionFacts(this.context.client);
		const outcome = failedCommand(cause, secrets);
		return this.writes.map((write) => withGeneratedId(outcome, write));
	}

	private async count(): Promise<Map<string, number> | undefined> {
		const keys = this.writes.flatMap(({ statement, settings }) =>
			statement.alwaysWrites && !settings.allMatches ? [] : [filterKeyOf(statement)],
		);
		try {
			return await countByKey(this.collection, keys, this.lookup);
		} catch (error) {
			if (this.session) throw error;
			// The write goes on without the counts: a user may be allowed to write and not to read.
			return undefined;
		}
	}

	private async readOutcomes(
		result: BulkWriteResult,
		before?: Map<string, number>,
	): Promise<ItemOutcome[]> {
		const refusals = new Map(result.getWriteErrors().map((error) => [error.index, error]));
		const [firstRefused] = refusals.keys();
		const tried =
			this.isOrdered && refusals.size > 0 ? this.writes.slice(0, firstRefused + 1) : this.writes;
		const concernError = result.getWriteConcernError();
		const unknown = concernError && unconfirmed(concernError.errmsg ?? '', concernError.code);
		const { upsertedIds } = result;
		const outcomes = tried.map((write, position): ItemOutcome => {
			const refusal = refusals.get(position);
			if (!refusal)
				return unknown ? withGeneratedId(unknown, write) : written(write, upsertedIds[position]);
			const isDuplicate = refusal.code === ServerCode.duplicateKey;
			if (isDuplicate && write.settings.ignoreDuplicatesOnInsert)
				return unknown ?? skippedDuplicate(write);
			const { statement, settings } = write;
			// An update's duplicate may come from an index whose collation is not known yet.
			if (!isDuplicate || statement.kind === 'update') forgetCollectionFacts(this.context.client);
			const refused = refusedItem(refusal, settings.fieldActions);
			const metSeveral =
				settings.allMatches && (!before || (before.get(keyText(statement.key)) ?? 0) > 1);
			return metSeveral && !this.session ? partlyRefused(refused) : withGeneratedId(refused, write);
		});
		// A refusal has aborted the transaction, and with it what the other items did.
		const isVoid = this.session && refusals.size > 0;
		const { allMatches } = tried[0].settings;
		if (!unknown && !isVoid && (allMatches || totalOf(result) < tried.length - refusals.size)) {
			const applied = [...tried.keys()].filter((position) => !refusals.has(position));
			if (allMatches) this.markAllMatches(outcomes, applied, result, before);
			else await this.markUnmatched(outcomes, applied, result, before);
		}
		return outcomes;
	}

	/** The reply has one total for the command. The counts from before share it out among the items. */
	private markAllMatches(
		outcomes: ItemOutcome[],
		applied: number[],
		{ matchedCount, deletedCount, upsertedIds }: BulkWriteResult,
		before?: Map<string, number>,
	): void {
		const total = matchedCount + deletedCount;
		const statements = applied.map((position) => this.writes[position].statement);
		const wasUpserted = (at: number): boolean => applied[at] in upsertedIds;
		const isSettled = this.writes.length === 1 || total === 0;
		const counts = isSettled
			? applied.map(() => total)
			: before && predictAllMatches(statements, before, wasUpserted);
		const uncertain = counts?.reduce((sum, count) => sum + count, 0) !== total;
		for (const [at, { alwaysWrites, id }] of statements.entries()) {
			const matched = counts?.[at];
			const outcome =
				matched === 0 && !alwaysWrites
					? { status: 'unmatched' as const, id }
					: (outcomes[applied[at]] as DoneOutcome);
			outcomes[applied[at]] = {
				...outcome,
				...(counts && { matched }),
				...(uncertain && { uncertain }),
			};
		}
	}

	/**
	 * The reply says how many statements matched, not which. Unless that settles it, a lookup of the
	 * keys does, and is believed only if it gives the same total.
	 */
	private async markUnmatched(
		outcomes: ItemOutcome[],
		applied: number[],
		result: BulkWriteResult,
		before?: Map<string, number>,
	): Promise<void> {
		const total = totalOf(result);
		const statements = applied.map((position) => this.writes[position].statement);
		const countOf = (matches: boolean[]): number => matches.filter(Boolean).length;
		let matches = statements.map(({ alwaysWrites }) => alwaysWrites);
		if (countOf(matches) !== total) {
			const counts = statements[0].kind === 'delete' ? before : await this.count();
			if (!counts) matches = statements.map(() => true);
			else if (before) matches = predictDeletes(statements, counts);
			else matches = predictUpdates(statements, counts, (at) => applied[at] in result.upsertedIds);
		}
		const uncertain = countOf(matches) !== total;
		for (const [at, { alwaysWrites, id }] of statements.entries()) {
			if (alwaysWrites) continue;
			const outcome: DoneOutcome = matches[at]
				? written(this.writes[applied[at]])
				: { status: 'unmatched', id };
			outcomes[applied[at]] = uncertain ? { ...outcome, uncertain } : outcome;
		}
	}
}

const totalOf = (result: BulkWriteResult): number =>
	result.insertedCount + result.upsertedCount + result.matchedCount + result.deletedCount;

/** Where only counts are output, the items share these outcomes, and nothing is held for each. */
const COUNTED = {
	insert: { status: 'inserted' },
	update: { status: 'updated' },
	delete: { status: 'deleted' },
} as const;

function written({ statement, settings }: PreparedWrite, upsertedId?: unknown): DoneOutcome {
	const { kind, id, idIsGenerated } = statement;
	if (settings.output === 'summary')
		return COUNTED[idIsGenerated || upsertedId !== undefined ? 'insert' : kind];
	if (kind === 'insert' || idIsGenerated) return { status: 'inserted', id, idIsGenerated };
	if (kind === 'delete') return { status: 'deleted', id };
	if (upsertedId === undefined) return { status: 'updated', id };
	return { status: 'inserted', id: id ?? upsertedId, idIsGenerated: id === undefined };
}

export function skippedDuplicate({ statement }: PreparedWrite): DoneOutcome {
	return { status: 'skipped', id: statement.idIsGenerated ? undefined : statement.id };
}

function withGeneratedId(outcome: FaultOutcome, { statement }: PreparedWrite): FaultOutcome {
	return outcome.status === 'unknown' && statement.idIsGenerated
		? { ...outcome, generatedId: statement.id }
		: outcome;
}
