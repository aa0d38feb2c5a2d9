import {
	type BulkOperationBase,
	type BulkWriteResult,
	type ClientSession,
	type Collection,
	type MongoBulkWriteError,
	type MongoClient,
	MongoServerSelectionError,
	WriteConcern,
} from 'mongodb';

import { explainError } from '../connection/explainError';
import { ServerCode } from '../connection/serverCodes';
import { messageOf, StreamsError } from '../errors';
import { forgetCollectionFacts } from './collectionFacts';
import { countByKey, type LookupOptions, predictDeletes, predictUpdates } from './matches';
import type { DoneOutcome, FaultOutcome, ItemOutcome } from './outcome';
import type { Pacer } from '../pacer';
import type { PreparedWrite } from './prepare';
import { commandErrorOf, failedCommand, refusedItem, unconfirmed } from './refusal';
import type { WriteContext } from './request';
import type { WriteSettings } from './writeSettings';

/** Each part that the settings leave out stays as the URI has it. */
export function writeConcernFor(
	client: MongoClient,
	settings: WriteSettings,
): WriteConcern | undefined {
	const inherited = client.writeConcern;
	const w = settings.writeConcern.w ?? inherited?.w;
	const journal = settings.writeConcern.journal ?? inherited?.j;
	const wtimeoutMS = settings.writeConcern.wtimeoutMS ?? inherited?.wtimeout;
	if (w === undefined && journal === undefined && wtimeoutMS === undefined) return undefined;
	return new WriteConcern(w, wtimeoutMS, journal);
}

/** Writes of one kind for one collection, serialised and ready to go as one command. */
export class Command {
	readonly collection: Collection;
	readonly lookup: LookupOptions;
	/** Set when no server was found, so that more commands would only wait. */
	foundNoServer?: StreamsError;
	private readonly bulk: BulkOperationBase;
	private readonly isAcknowledged: boolean;
	private readonly writes: PreparedWrite[] = [];
	private unserialisable?: FaultOutcome;

	constructor(
		private readonly context: WriteContext,
		{ database, collection, settings }: PreparedWrite,
		private readonly isOrdered: boolean,
		private readonly session?: ClientSession,
	) {
		const writeConcern = session ? undefined : writeConcernFor(context.client, settings);
		this.isAcknowledged = writeConcern?.w !== 0;
		this.collection = context.client.db(database).collection(collection);
		this.lookup = { session, ...(settings.comment && { comment: settings.comment }) };
		// An insert's _id is set by now, and the driver would add a second one to a Map.
		const options = { ...this.lookup, writeConcern, forceServerObjectId: true };
		this.bulk = isOrdered
			? this.collection.initializeOrderedBulkOp(options)
			: this.collection.initializeUnorderedBulkOp(options);
	}

	/** Takes the writes up to the first one that cannot be serialised. */
	async fill(writes: readonly PreparedWrite[], pacer: Pacer): Promise<this> {
		for (const write of writes) {
			try {
				this.bulk.raw(write.statement.model);
			} catch (cause) {
				const message = `The item cannot be stored as BSON: ${messageOf(cause)}`;
				const error = new StreamsError('INVALID_VALUE', message, 'Correct or remove that field.');
				if (this.writes.length === 0) this.unserialisable = { status: 'failed', error };
				break;
			}
			this.writes.push(write);
			if (pacer.isDue()) await pacer.pause();
		}
		return this;
	}

	/** Outcomes for the leading writes, at least one. The others were not tried. */
	async send(): Promise<ItemOutcome[]> {
		if (this.unserialisable) return [this.unserialisable];
		const deletesSeveral = this.writes[0].statement.kind === 'delete' && this.writes.length > 1;
		const before = deletesSeveral && this.isAcknowledged ? await this.count() : undefined;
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
		const keys = this.writes.flatMap(({ statement }) =>
			statement.alwaysWrites ? [] : [statement.key],
		);
		try {
			return await countByKey(this.collection, keys, this.lookup);
		} catch (error) {
			if (this.session) throw error;
			// The write does not depend on it: a user may be allowed to write and not to read.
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
		const doubt = concernError && unconfirmed(concernError.errmsg ?? '', concernError.code);
		const outcomes = tried.map((write, position): ItemOutcome => {
			const refusal = refusals.get(position);
			if (!refusal)
				return doubt ? withGeneratedId(doubt, write) : written(write, result.upsertedIds[position]);
			const isDuplicate = refusal.code === ServerCode.duplicateKey;
			if (isDuplicate && write.settings.ignoreDuplicatesOnInsert)
				return doubt ?? skippedDuplicate(write);
			if (!isDuplicate) forgetCollectionFacts(this.context.client);
			return withGeneratedId(refusedItem(refusal), write);
		});
		// A refusal has aborted the transaction, and with it what the other items did.
		if (!doubt && !(this.session && refusals.size > 0)) {
			const applied = [...tried.keys()].filter((position) => !refusals.has(position));
			await this.markUnmatched(outcomes, applied, result, before);
		}
		return outcomes;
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
		const total =
			result.insertedCount + result.upsertedCount + result.matchedCount + result.deletedCount;
		if (total >= applied.length) return;
		const statements = applied.map((position) => this.writes[position].statement);
		const totalOf = (matches: boolean[]): number => matches.filter(Boolean).length;
		let matches = statements.map(({ alwaysWrites }) => alwaysWrites);
		if (totalOf(matches) !== total) {
			const counts = statements[0].kind === 'delete' ? before : await this.count();
			if (!counts) matches = statements.map(() => true);
			else if (before) matches = predictDeletes(statements, counts);
			else matches = predictUpdates(statements, counts, (at) => applied[at] in result.upsertedIds);
		}
		const uncertain = totalOf(matches) !== total;
		for (const [at, { alwaysWrites, id }] of statements.entries()) {
			if (alwaysWrites) continue;
			const outcome: DoneOutcome = matches[at]
				? written(this.writes[applied[at]])
				: { status: 'unmatched', id };
			outcomes[applied[at]] = uncertain ? { ...outcome, uncertain } : outcome;
		}
	}
}

function written({ statement }: PreparedWrite, upsertedId?: unknown): DoneOutcome {
	const { kind, id, idIsGenerated } = statement;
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
