import type {
	AnyBulkWriteOperation,
	ClientSession,
	Collection,
	Filter,
	FindOptions,
	IndexDescription,
} from 'mongodb';

import type { Namespace } from '../../../mongo/collectionFacts';
import { primaryDb } from '../../../mongo/primaryDb';
import { OWN_COLLECTION_PREFIX } from '../../../stores/store';
import { StreamsError } from '../../../support/errors';
import { shortHash } from '../../../support/hash';
import { commandErrorOf } from '../../bulk/refusal';
import type { WriteContext } from '../../model/request';
import { type End, type GroupId, type Share, SHARE_FORMAT, type SharedMetric } from './share';

/** With the database and the prefix, a longer name could pass the limit of a namespace. */
const LONGEST_NAME_BYTES = 100;
/** The driver serialises a bulk without a pause. */
const BULK_SIZE = 1000;
/** A note's id begins with this, which sorts before every share's. */
const NOTE_PREFIX = '!';
const ALL_SHARES = { _id: { $gt: '#' } };
/** Sorts after the first character of each prefix and ID. */
const LAST = '~';

export function sharesOf({ database, collection }: Namespace): Namespace {
	const fits = Buffer.byteLength(collection) <= LONGEST_NAME_BYTES;
	const name = fits ? collection : shortHash(collection);
	return { database, collection: `${OWN_COLLECTION_PREFIX}shares_${name}` };
}

type IndexKey = Record<string, End>;

const BY_ARRIVAL: IndexKey = { group: 1, arrival: 1 };

const orderOf = ({ kind, key }: SharedMetric, end: End): IndexKey =>
	kind === 'timed'
		? { group: end, time: end, arrival: end }
		: { group: end, [`values.${key}`]: end };

export function shareIndexes(metrics: readonly SharedMetric[]): IndexDescription[] {
	const keys = [
		BY_ARRIVAL,
		...metrics.flatMap((metric) => (metric.ends ? [orderOf(metric, 1)] : [])),
	];
	const byName = new Map(keys.map((key) => [Object.keys(key).join('_'), key]));
	return [...byName].map(([name, key]) => ({ name, key }));
}

/** The shares of one rollup, as one transaction sees them. */
export class ShareStore {
	private readonly shares: Collection<Share>;
	private readonly options: { session?: ClientSession; comment?: string };

	/** A preview builds no indexes, so it cannot ask for one. */
	constructor(
		{ client, settings }: WriteContext,
		target: Namespace,
		session?: ClientSession,
		private readonly hasIndexes = true,
	) {
		const { database, collection } = sharesOf(target);
		// The URI's settings are for the user's data.
		this.shares = primaryDb(client, database).collection(collection, {
			promoteValues: true,
			promoteLongs: true,
			ignoreUndefined: true,
		});
		this.options = { session, ...(settings.comment && { comment: settings.comment }) };
	}

	async load(ids: string[]): Promise<Map<string, Share>> {
		const found = await this.all({ _id: { $in: ids } }, { batchSize: ids.length + 1 });
		return new Map(found.map((share) => [share._id, share]));
	}

	/** The next shares of a source that pass the filter, by id. */
	ofSource(prefix: string, after: string, filter: Filter<Share>, limit: number): Promise<Share[]> {
		const range = { _id: { $gt: after || prefix, $lt: prefix + LAST } };
		return this.all({ ...filter, ...range }, { sort: { _id: 1 }, limit, batchSize: limit });
	}

	some(limit: number): Promise<Share[]> {
		return this.all(ALL_SHARES, { limit });
	}

	/** Each group's shares come in the order of their arrival. */
	ofGroups(groups: GroupId[]): AsyncGenerator<Share> {
		return this.find({ group: { $in: groups } }, { ...this.inOrder(BY_ARRIVAL), batchSize: 2000 });
	}

	/** The share of a group that decides a minimum, a maximum, a first or a last. */
	async atEnd(group: GroupId, metric: SharedMetric, end: End): Promise<Share | undefined> {
		const hasValue = { $type: metric.kind === 'timed' ? 'string' : 'number' };
		const options = { ...this.inOrder(orderOf(metric, 1)), sort: orderOf(metric, end), limit: 1 };
		return (await this.all({ group, [`values.${metric.key}`]: hasValue }, options))[0];
	}

	async save(added: Share[], replaced: Share[], removedIds: string[]): Promise<void> {
		const writes: Array<AnyBulkWriteOperation<Share>> = [
			...added.map((document) => ({ insertOne: { document } })),
			...replaced.map((share) => ({
				replaceOne: { filter: { _id: share._id }, replacement: share },
			})),
		];
		if (removedIds.length > 0)
			writes.push({ deleteMany: { filter: { _id: { $in: removedIds } } } });
		for (let start = 0; start < writes.length; start += BULK_SIZE) {
			await this.shares
				.bulkWrite(writes.slice(start, start + BULK_SIZE), this.options)
				.catch((error: unknown) => {
					// Only the command's own error has the label by which a transaction is run again.
					throw commandErrorOf(error) ?? error;
				});
		}
	}

	async hasNote(name: string): Promise<boolean> {
		return (await this.all({ _id: NOTE_PREFIX + name }, { limit: 1 })).length > 0;
	}

	async addNote(name: string): Promise<void> {
		const options = { ...this.options, upsert: true };
		const note = { $set: { version: SHARE_FORMAT } } as const;
		await this.shares.updateOne({ _id: NOTE_PREFIX + name }, note, options);
	}

	private inOrder(key: IndexKey): FindOptions {
		return { sort: key, ...(this.hasIndexes && { hint: key }) };
	}

	private async all(filter: Filter<Share>, options: FindOptions): Promise<Share[]> {
		const found = await this.shares.find(filter, { ...this.options, ...options }).toArray();
		return found.map((share) => this.checked(share));
	}

	private async *find(filter: Filter<Share>, options: FindOptions): AsyncGenerator<Share> {
		for await (const share of this.shares.find(filter, { ...this.options, ...options }))
			yield this.checked(share);
	}

	private checked(share: Share): Share {
		const isWhole = share._id.startsWith(NOTE_PREFIX) || (share.values && share.arrival >= 0);
		if (share.version === SHARE_FORMAT && isWhole) return share;
		const isNewer = share.version > SHARE_FORMAT;
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			`A share in ${this.shares.namespace} ${isNewer ? 'was written by a newer version of this package' : 'is damaged'}`,
			isNewer
				? 'Install that version again.'
				: "Restore it from a backup, or drop that collection and the rollup's, and send the documents again.",
		);
	}
}
