import {
	type ClientSession,
	type Collection,
	type Db,
	type Document,
	type FindOptions,
	ObjectId,
	type WriteConcern,
} from 'mongodb';

import { primaryDb } from '../../mongo/primaryDb';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { fieldOf } from '../../values/bson/documents';
import { bsonToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';

export const MIRROR_COLLECTION = `${OWN_COLLECTION_PREFIX}mirror`;
const MIRROR_FORMAT = 1;

/** What a mirror keeps about one of its collections. */
export interface MirrorRecord {
	/**
	 * `document`: the newest state of a document that a unique index refuses, named by its `_id`.
	 * `index`: a unique index that the documents do not meet yet, named by its name.
	 * `replaced`: the collection's latest drop or rename.
	 */
	_id: { collection: string; kind: 'document' | 'index' | 'replaced'; name: unknown };
	version: number;
	/** New with each change of the record. */
	turn: ObjectId;
	/** The document, or the index's specification. */
	content?: Document;
	/** Set for a document that the source holds although its validator would refuse it now. */
	bypassesValidation?: boolean;
	isReported?: boolean;
	/** Until then, an index is built again only for a stream that has caught up. */
	retryAt?: Date;
	replaced?: {
		/** The start of the event's token, which sorts as its time does. */
		time: string;
		streamId: string;
		source: string;
		/** The target collection that a rename moves. */
		uuid?: string;
	};
}

export type RecordId = MirrorRecord['_id'];

export const recordId = (collection: string, kind: RecordId['kind'], name: unknown): RecordId => ({
	collection,
	kind,
	name,
});

/** The driver's own decoding would change types and the order of names such as "0". */
export async function findExact(
	collection: Collection,
	filter: Document,
	options: FindOptions,
): Promise<Document[]> {
	const found = await collection.find(filter, { ...options, raw: true }).toArray();
	return found.map(
		(bytes) => toBsonValue(bsonToJson(bytes as unknown as Uint8Array, true)) as Document,
	);
}

/** The records of one target database, as one session sees them. */
export class MirrorRecords {
	readonly db: Db;
	readonly collection: Collection;
	/** For writes. A transaction has a write concern of its own. */
	readonly options: { session?: ClientSession; writeConcern?: WriteConcern };

	constructor(
		{ client, settings }: WriteContext,
		database: string,
		readonly session?: ClientSession,
	) {
		this.db = primaryDb(client, database);
		this.collection = this.db.collection(MIRROR_COLLECTION);
		this.options = session ? { session } : { writeConcern: writeConcernFor(client, settings) };
	}

	/** For a command, into which the driver puts no write concern. */
	get concern(): Document {
		const { w, j, wtimeout } = this.options.writeConcern ?? {};
		const parts = Object.entries({ w, j, wtimeout }).filter(([, value]) => value !== undefined);
		return parts.length > 0 && w !== 0 ? { writeConcern: Object.fromEntries(parts) } : {};
	}

	/** Without their content. */
	list(filter: Document = {}): Promise<MirrorRecord[]> {
		return this.find(filter, { content: 0 });
	}

	async read(id: RecordId): Promise<MirrorRecord | undefined> {
		return (await this.find({ _id: id }))[0];
	}

	async save(id: RecordId, fields: Partial<MirrorRecord>): Promise<void> {
		const $set = { ...fields, version: MIRROR_FORMAT, turn: new ObjectId() };
		const filter: Document = { _id: id };
		await this.collection.updateOne(filter, { $set }, { ...this.options, upsert: true });
	}

	/** Adds to a record, unless that has gone. */
	async note(id: RecordId, $set: Partial<MirrorRecord>): Promise<void> {
		await this.collection.updateOne({ _id: id } as Document, { $set }, this.options);
	}

	async remove(filter: Document): Promise<number> {
		return (await this.collection.deleteMany(filter, this.options)).deletedCount;
	}

	private async find(filter: Document, projection?: Document): Promise<MirrorRecord[]> {
		const found = await findExact(this.collection, filter, { session: this.session, projection });
		if (found.every((record) => Number(fieldOf(record, 'version')) === MIRROR_FORMAT)) {
			return found as MirrorRecord[];
		}
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			`${this.collection.namespace} holds a record in a format that this release does not know`,
			'Install the release that wrote it, or a later one.',
		);
	}
}
