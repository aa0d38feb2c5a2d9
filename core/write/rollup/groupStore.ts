import type {
	AnyBulkWriteOperation,
	BulkWriteResult,
	ClientSession,
	Collection,
	Document,
	MongoBulkWriteError,
	ObjectId,
} from 'mongodb';

import type { Namespace } from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import { documentOf, fieldsOf } from '../../values/bson/documents';
import type { JsonObject } from '../../values/bson/json';
import { valueToJson } from '../../values/ejson/fromBson';
import { commandErrorOf, failedCommand, refusedItem, unconfirmed } from '../bulk/refusal';
import type { FaultOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import type { Group } from './groups';
import type { GroupState } from './groupState';
import { type RollupPlan, STATE_FIELD } from './plan';
import type { Row } from './rows';

export type Fields = Array<[string, unknown]>;
type GroupDocument = Document & { _id: string | ObjectId };

/** A group's next document, and the write that makes it so. */
export interface GroupUpdate {
	isNew: boolean;
	fields: Fields;
	write: AnyBulkWriteOperation<GroupDocument>;
}

/** Ids are up to a few kilobytes, and a query must stay below 16 MB. */
const IDS_PER_QUERY = 1000;

/** A group as the node returns it: without its working state. */
export function groupJson(fields: Fields, extended: boolean): JsonObject {
	const visible = documentOf(fields.filter(([name]) => name !== STATE_FIELD));
	return valueToJson(visible, extended) as JsonObject;
}

/** The fields that say which group a document is. */
export function identityOf({ dimensions, timeUnit }: RollupPlan, row: Row): Fields {
	const identity: Fields = dimensions.map(({ name }, at) => [name, row.dimensions[at]]);
	if (timeUnit) identity.unshift(['id', row.id], [timeUnit, new Date(row.bucket ?? NaN)]);
	return identity;
}

/** The documents of one rollup collection. */
export class GroupStore {
	private readonly collection: Collection<GroupDocument>;
	private readonly comment: { comment?: string };

	constructor(
		private readonly context: WriteContext,
		private readonly plan: RollupPlan,
		target: Namespace,
	) {
		const { client, settings } = context;
		const database = primaryDb(client, target.database);
		this.collection = database.collection(target.collection);
		this.comment = settings.comment ? { comment: settings.comment } : {};
	}

	/** The stored document of each group, in the same order. */
	async load(
		groups: ReadonlyArray<Pick<Group, '_id'>>,
		session?: ClientSession,
	): Promise<Array<Document | undefined>> {
		const stored = new Map<string, Document>();
		for (let start = 0; start < groups.length; start += IDS_PER_QUERY) {
			const ids = groups.slice(start, start + IDS_PER_QUERY).map(({ _id }) => _id);
			const options = {
				...this.comment,
				session,
				promoteValues: false,
				batchSize: IDS_PER_QUERY + 1,
			};
			for await (const document of this.collection.find({ _id: { $in: ids } }, options)) {
				stored.set(String(document._id), document);
			}
		}
		return groups.map(({ _id }) => stored.get(String(_id)));
	}

	/** A group's next write. If `stored` is outdated, it ends in a duplicate key and changes nothing. */
	updateFor({ _id, row }: Group, stored: Document | undefined, state: GroupState): GroupUpdate {
		const { textFields, language } = this.plan;
		const identity = identityOf(this.plan, row);
		const changes = state.figures();
		if (textFields.length > 0) changes.push(['language', language]);
		changes.push([STATE_FIELD, state.nextState(this.context.origin)]);

		if (!stored) {
			const fields: Fields = [['_id', _id], ...identity, ...changes];
			const document = documentOf(fields) as GroupDocument;
			return { isNew: true, fields, write: { insertOne: { document } } };
		}
		const filter = { _id, [`${STATE_FIELD}.revision`]: state.revision };
		const update = {
			$set: documentOf(changes),
			...(identity.length > 0 && { $setOnInsert: documentOf(identity) }),
		};
		const fields = [...fieldsOf(stored), ...changes];
		return { isNew: false, fields, write: { updateOne: { filter, update, upsert: true } } };
	}

	/** Sends the updates, and gives their faults by position. The first fault aborts a transaction. */
	async save(
		updates: readonly GroupUpdate[],
		session?: ClientSession,
	): Promise<Map<number, FaultOutcome>> {
		const faults = new Map<number, FaultOutcome>();
		// Inserts and updates go apart: each is then one command, whose errors have the right positions.
		for (const isNew of [true, false]) {
			const positions = [...updates.keys()].filter((at) => updates[at].isNew === isNew);
			if (positions.length === 0 || (session && faults.size > 0)) continue;
			const faultAt = await this.send(
				positions.map((at) => updates[at].write),
				session,
			);
			for (const [sent, at] of positions.entries()) {
				const fault = faultAt(sent);
				if (fault) faults.set(at, fault);
			}
		}
		return faults;
	}

	private async send(
		writes: Array<GroupUpdate['write']>,
		session?: ClientSession,
	): Promise<(position: number) => FaultOutcome | undefined> {
		const { client, settings, connection } = this.context;
		const writeConcern = session ? undefined : writeConcernFor(client, settings);
		const options = { ...this.comment, session, writeConcern, ordered: session !== undefined };
		let result: BulkWriteResult;
		try {
			// The driver would give a Map a second _id.
			result = await this.collection.bulkWrite(writes, { ...options, forceServerObjectId: true });
		} catch (error) {
			const cause = commandErrorOf(error);
			if (cause !== undefined) {
				if (session) throw cause;
				const fault = failedCommand(cause, connection.secrets);
				return () => fault;
			}
			result = (error as MongoBulkWriteError).result;
		}
		const refusals = new Map(
			result.getWriteErrors().map((error) => [error.index, refusedItem(error)]),
		);
		const concernError = result.getWriteConcernError();
		const unconfirmedFault =
			concernError && unconfirmed(concernError.errmsg ?? '', concernError.code);
		return (position) => refusals.get(position) ?? unconfirmedFault;
	}

	/** The first group in the collection's natural order, with the head of its state alone. */
	oldest(session?: ClientSession): Promise<Document | null> {
		const parts = ['version', 'of', 'shape', 'began'].map((part) => [`${STATE_FIELD}.${part}`, 1]);
		const options = { session, projection: Object.fromEntries(parts), promoteValues: true };
		return this.collection.findOne({}, { ...this.comment, ...options });
	}

	/** Whether this copy of a trigger has been counted into any group. */
	async hasCounted(streamId: string): Promise<boolean> {
		const options = { ...this.comment, projection: { _id: 1 } };
		return (await this.collection.findOne({ [`${STATE_FIELD}.copy`]: streamId }, options)) !== null;
	}
}
