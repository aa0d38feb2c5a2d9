import { type Db, type Document, ObjectId, type WriteConcern } from 'mongodb';

import {
	readCollectionFacts,
	readIndexes,
	readSearchIndexNames,
} from '../../mongo/collectionFacts';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { sha256 } from '../../support/hash';

const STAGING_PREFIX = `${OWN_COLLECTION_PREFIX}staging_`;
const ABANDONED_AFTER_MS = 24 * 60 * 60 * 1000;
const RUN_ID_LENGTH = 24;

export interface StagingOptions {
	writeConcern?: WriteConcern;
	comment?: string;
}

/** An empty copy of a collection, with its options and indexes, that can take its place at once. */
export class Staging {
	readonly name: string;
	private readonly siblingPrefix: string;
	private uuid?: string;

	constructor(
		private readonly db: Db,
		private readonly target: string,
		private readonly options: StagingOptions,
	) {
		const targetHash = sha256(target).slice(0, 12);
		this.siblingPrefix = `${STAGING_PREFIX}${targetHash}_`;
		this.name = this.siblingPrefix + new ObjectId().toHexString();
	}

	async create(): Promise<void> {
		const { exists, type, options } = await readCollectionFacts(this.db, this.target);
		if (type !== 'collection') {
			throw new StreamsError(
				'INVALID_OPTION',
				`${this.db.databaseName}.${this.target} is a ${type === 'view' ? 'view' : 'time-series collection'}, which the output mode 'Complete' cannot swap`,
				"Use the output mode 'Append', or write to an ordinary collection.",
			);
		}
		const searchIndexes = exists ? await readSearchIndexNames(this.db, this.target) : [];
		if (searchIndexes.length > 0) {
			throw new StreamsError(
				'INVALID_OPTION',
				`${this.db.databaseName}.${this.target} has search indexes (${searchIndexes.join(', ')}), which the output mode 'Complete' would lose`,
				"Use the output mode 'Append', or write to a collection that has none.",
			);
		}
		await this.run({ create: this.name, ...options });
		this.uuid = (await readCollectionFacts(this.db, this.name)).uuid;
		const indexes = (await readIndexes(this.db, this.target)).filter(
			({ name, clustered }) => name !== '_id_' && !clustered,
		);
		if (indexes.length === 0) return;
		// Without a collation of its own, an index would take the collection's.
		const simple = options.collation ? { collation: { locale: 'simple' } } : {};
		await this.run({
			createIndexes: this.name,
			// The server chooses an index's version: Atlas's shared tiers have refused to be given one.
			indexes: indexes.map(({ v: _version, ...index }) => ({ ...simple, ...index })),
		});
	}

	/** A write recreates a dropped collection, which then holds only part of the result. */
	async checkIntact(): Promise<void> {
		const { exists, uuid } = await readCollectionFacts(this.db, this.name);
		if (exists && uuid === this.uuid) return;
		throw new StreamsError(
			'WRITE_REFUSED',
			`A later run has replaced ${this.db.databaseName}.${this.target}, or this run's staging collection was dropped`,
			"Let one run of the output mode 'Complete' end before the next one starts.",
		);
	}

	async swapIn(isSharded: boolean): Promise<void> {
		// A rename would unshard a sharded target in silence, where $out refuses it.
		if (isSharded) {
			await this.db
				.collection(this.name)
				.aggregate([{ $out: this.target }], this.options)
				.toArray();
			return;
		}
		const qualified = (name: string): string => `${this.db.databaseName}.${name}`;
		const rename = {
			renameCollection: qualified(this.name),
			to: qualified(this.target),
			dropTarget: true,
		};
		await this.run(rename, this.db.client.db('admin'));
	}

	/** After a swap, this also drops what crashed or superseded runs have left. */
	async cleanUp(hasSwapped: boolean): Promise<void> {
		const isStale = (name: string): boolean =>
			(hasSwapped && name.startsWith(this.siblingPrefix) && name < this.name) ||
			new ObjectId(name.slice(-RUN_ID_LENGTH)).getTimestamp().getTime() <
				Date.now() - ABANDONED_AFTER_MS;
		const pattern = new RegExp(`^${STAGING_PREFIX}[0-9a-f]+_[0-9a-f]{${RUN_ID_LENGTH}}$`);
		const found = await this.db
			.listCollections({ name: pattern }, { nameOnly: true, authorizedCollections: true })
			.toArray();
		for (const { name } of found) {
			if (name === this.name || isStale(name)) await this.db.collection(name).drop();
		}
	}

	private async run(command: Document, db = this.db): Promise<void> {
		const { writeConcern, comment } = this.options;
		const { w, j, wtimeout } = writeConcern ?? {};
		const extras = { ...(writeConcern && { writeConcern: { w, j, wtimeout } }), comment };
		await db.command({ ...command, ...extras }, { ignoreUndefined: true });
	}
}
