import { setTimeout as sleep } from 'node:timers/promises';

import type { Collection, Document } from 'mongodb';

import { explainError } from '../../mongo/explainError';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { messageOf, StreamsError } from '../../support/errors';
import { inTurn } from '../../support/inTurn';
import { valueToJson } from '../../values/ejson/fromBson';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import { filterFor, idKey } from '../statements/documentKey';
import { replaceStatement } from '../statements/statement';
import { documentName } from './documentName';
import { createOrParkIndex } from './indexes';
import { MIRROR_COLLECTION, type MirrorRecord, MirrorRecords } from './mirrorRecords';
import { MirrorWriter } from './mirrorWriter';

/** Refusals that a later event may end. */
const BLOCKED = new Set<number | undefined>([ServerCode.duplicateKey, ServerCode.immutableField]);
/** IllegalOperation and OperationNotSupportedInTransaction, as for a capped collection. */
const NOT_IN_TRANSACTION = new Set<number | undefined>([20, 263]);
/** How long a batch waits for those beside it to free a value, before it reports the clash. */
const SIDE_BY_SIDE_MS = 3000;
const LOOK_AGAIN_MS = 250;
const MAX_REASON_LENGTH = 300;

interface Clash {
	database: string;
	record: MirrorRecord;
	/** The server's refusal. */
	cause: unknown;
}

class Blocked extends Error {
	constructor(
		readonly record: MirrorRecord,
		cause: unknown,
	) {
		super('A parked document was refused', { cause });
	}
}

async function put(target: Collection, record: MirrorRecord, options: Document): Promise<void> {
	const document = record.content as Document;
	const { q, u } = replaceStatement(idKey(record._id.name), document, false).body;
	const { matchedCount } = await (Array.isArray(u)
		? target.updateOne(q, u, options)
		: target.replaceOne(q, u, options));
	// An upsert would need the shard key.
	if (matchedCount === 0) await target.insertOne(document, options);
}

/** Puts the parked documents and indexes of one database in place, as far as nothing blocks them. */
class Unparker {
	private usesTransactions: boolean;
	private readonly causes = new Map<MirrorRecord, unknown>();

	constructor(
		private readonly context: WriteContext,
		private readonly database: string,
	) {
		this.usesTransactions = context.server.topology !== 'standalone';
	}

	async run(): Promise<Clash[]> {
		const { context, database } = this;
		const records = new MirrorRecords(context, database);
		const parked = await records.list({ '_id.kind': { $ne: 'replaced' } });
		let left = parked.filter(({ _id }) => _id.kind === 'document');
		for (let count = Infinity; left.length > 0 && left.length < count;) {
			count = left.length;
			const blocked: MirrorRecord[] = [];
			for (const record of left) if (await this.place([record])) blocked.push(record);
			// Each document of a chain frees its neighbour, so one of the two directions ends it.
			left = blocked.length < count ? blocked.reverse() : await this.placeCycles(records, blocked);
		}
		for (const record of parked.filter(({ _id }) => _id.kind === 'index')) {
			if (!context.origin?.isCaughtUp && Number(record.retryAt) > Date.now()) continue;
			const index = (await records.read(record._id))?.content;
			const cause = index && (await createOrParkIndex(records, record._id.collection, index));
			if (!cause) continue;
			this.causes.set(record, cause);
			left.push(record);
		}
		return left.map((record) => ({ database, record, cause: this.causes.get(record) }));
	}

	/** Documents that hold each other's values can only change together. Returns those that remain. */
	private async placeCycles(records: MirrorRecords, all: MirrorRecord[]): Promise<MirrorRecord[]> {
		const group = new Set<MirrorRecord>();
		for (const record of all)
			if (await this.mayWaitForParked(records, record, all)) group.add(record);
		while (group.size > 1) {
			const blocked = await this.place([...group]);
			if (!blocked) return all.filter((record) => !group.has(record));
			group.delete(blocked);
		}
		return all;
	}

	private async mayWaitForParked(
		{ db }: MirrorRecords,
		record: MirrorRecord,
		all: MirrorRecord[],
	): Promise<boolean> {
		const { keyValue, collation } = this.causes.get(record) as Document;
		const [paths, values] = [Object.keys(keyValue ?? {}), Object.values(keyValue ?? {})];
		// Under a collation the server names a sort key, and not the value.
		if (collation || paths.length === 0 || values.some((value) => value == null)) return true;
		const { collection } = record._id;
		const ids = all.flatMap(({ _id }) => (_id.collection === collection ? [_id.name] : []));
		const filter: Document = { $and: [filterFor({ paths, values }), { _id: { $in: ids } }] };
		const options = { projection: { _id: 1 } };
		return (await db.collection(collection).findOne(filter, options)) !== null;
	}

	/** Returns the first that is refused, in which case a transaction leaves all as they were. */
	private async place(group: MirrorRecord[]): Promise<MirrorRecord | undefined> {
		const { context, database } = this;
		const { client, settings, signal } = context;
		signal?.throwIfAborted();
		const writeConcern = writeConcernFor(client, settings);
		try {
			await (this.usesTransactions && writeConcern?.w !== 0
				? client.withSession((session) =>
						session.withTransaction(
							() => this.move(group, new MirrorRecords(context, database, session)),
							{ readPreference: 'primary', readConcern: { level: 'local' }, writeConcern },
						),
					)
				: inTurn('parked', () => this.move(group, new MirrorRecords(context, database))));
			return undefined;
		} catch (error) {
			if (this.usesTransactions && NOT_IN_TRANSACTION.has(serverCodeOf(error))) {
				this.usesTransactions = false;
				return await this.place(group);
			}
			if (!(error instanceof Blocked)) throw error;
			if (group.length === 1) this.causes.set(error.record, error.cause);
			return error.record;
		}
	}

	private async move(group: MirrorRecord[], records: MirrorRecords): Promise<void> {
		const current = new Map<MirrorRecord, MirrorRecord>();
		for (const listed of group) {
			const record = await records.read(listed._id);
			if (!record) continue;
			current.set(listed, record);
			// Only a parked document's own outdated state goes, and its record outlives that.
			const target = records.db.collection(record._id.collection);
			if (group.length > 1)
				await target.deleteOne(filterFor(idKey(record._id.name)), records.options);
		}
		for (const [listed, record] of current) {
			const bypass = record.bypassesValidation && { bypassDocumentValidation: true };
			const target = records.db.collection(record._id.collection);
			await put(target, record, { ...records.options, ...bypass }).catch((error: unknown) => {
				const code = serverCodeOf(error);
				const isBlocked = BLOCKED.has(code) || code === ServerCode.failedValidation;
				throw isBlocked ? new Blocked(listed, error) : error;
			});
			await records.remove({ _id: record._id, turn: record.turn });
		}
	}
}

function clashError([{ database, record, cause }, ...others]: Clash[]): StreamsError {
	const { collection, kind, name } = record._id;
	const what = `${kind} ${JSON.stringify(valueToJson(name, false)).slice(0, 200)}`;
	const more = others.length > 0 ? ` (and ${others.length} more)` : '';
	return new StreamsError(
		'UNIQUE_CLASH',
		`The ${what}${more} cannot be put into ${database}.${collection}, although the stream has caught up: ${messageOf(cause).slice(0, MAX_REASON_LENGTH)}`,
		`It is kept in ${database}.${MIRROR_COLLECTION}, and each later batch tries again. Remove the target's document that holds the value, or an index that the source does not have.`,
	);
}

async function remainingClashes(context: WriteContext, mirror: MirrorWriter): Promise<Clash[]> {
	const { batch, isCaughtUp } = context.origin ?? {};
	const hasNeighbours =
		batch && (batch.partitionCount > 1 || batch.acknowledgedThrough < batch.after);
	for (const deadline = Date.now() + SIDE_BY_SIDE_MS; ; await sleep(LOOK_AGAIN_MS)) {
		const clashes: Clash[] = [];
		for (const database of mirror.databases) {
			clashes.push(...(await new Unparker(context, database).run()));
		}
		if (!isCaughtUp) return [];
		const isNews = clashes.some(({ record }) => !record.isReported);
		if (!isNews || !hasNeighbours || Date.now() > deadline) return clashes;
	}
}

/**
 * Follows each write of a mirror. It looks after its own commit, so that of two batches side by side,
 * one that parks a document and one that frees its value, at least one sees the other.
 *
 * A clash fails one execution only: a batch that kept failing would hold back the event that ends it.
 */
export async function unpark(
	context: WriteContext,
	outcomes: ItemOutcome[],
): Promise<ItemOutcome[]> {
	const mirror = MirrorWriter.of(context);
	const hasFaults = outcomes.some(isFault);
	if (!mirror?.apart.keepsRecords || (hasFaults && !context.continuesOnFailure)) return outcomes;
	// A retry sends the blamed item again, which is safe for the last one of a document.
	let blamed = outcomes.length - 1;
	let error: StreamsError;
	try {
		const clashes = await remainingClashes(context, mirror);
		if (clashes.length === 0) return outcomes;
		const isRetry = context.earlierOutcomes?.some(
			(outcome) => isFault(outcome) && outcome.error.code === 'UNIQUE_CLASH',
		);
		const news = clashes.filter(({ record }) => isRetry || !record.isReported);
		if (news.length === 0) {
			context.warnings.add(clashError(clashes).fullMessage);
			return outcomes;
		}
		for (const { database, record } of news) {
			await new MirrorRecords(context, database).note(record._id, { isReported: true });
		}
		const [{ database, record }] = news;
		const name = documentName({ database, collection: record._id.collection }, record._id.name);
		blamed = mirror.apart.lastItems.get(name) ?? blamed;
		error = clashError(news);
	} catch (cause) {
		if (hasFaults) return outcomes;
		error = explainError(cause, context.connection.secrets);
	}
	return outcomes.with(blamed, { status: 'failed', error });
}
