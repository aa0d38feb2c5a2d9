import type { ClientSession, Collection, Db, Filter, UpdateOneModel } from 'mongodb';

import type { TriggerBatch } from '../../origin';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import { inHostWords } from '../../support/hostWords';
import { type KeyRange, overlaps, rangeOf } from './ranges';

export const DELIVERIES_COLLECTION = `${OWN_COLLECTION_PREFIX}deliveries`;

const DELIVERY_FORMAT = 1;
/** How many records of first deliveries a writer keeps. It keeps as many of redeliveries. */
const RECORDS_KEPT = 1000;
const PRUNE_EVERY = 100;
/** Sorts after every position key and hash. */
const LAST = '~';
/** Sorts after every position key, so that each look at a stream's records finds the mark. */
const MARK_NAME = '{mark}';
/** The data's commit follows the fence's writes in the oplog, and so makes them as durable as itself. */
const PRIMARY_ONLY = { writeConcern: { w: 1 } };

/** The latest delivery of one range to one writer. */
interface DeliveryRecord {
	/** Writer, stream and the range's end, in this order, so that no further index is needed. */
	_id: string;
	version: number;
	range: KeyRange;
	revision: number;
	isRedelivery?: boolean;
	/** A counter, raised to cause a write conflict with a transaction of this delivery. */
	turn: number;
	/** Set on the one record of a stream that stands for its pruned redeliveries. */
	isHighWaterMark?: boolean;
}

const usesByWriter = new Map<string, number>();

const startingWith = (prefix: string, from = ''): Filter<DeliveryRecord> => ({
	_id: { $gt: prefix + from, $lt: prefix + LAST },
});

/**
 * Keeps a delivery from writing once a later delivery of any of its events has reached the same
 * writer. Each records itself before it looks for the other, so at least one of the two sees that.
 */
export class Fence {
	private readonly records: Collection<DeliveryRecord>;
	private readonly writerPrefix: string;
	private readonly streamPrefix: string;
	private readonly range: KeyRange;
	private readonly revision: number;
	private readonly id: string;
	private turn?: number;

	constructor(
		database: Db,
		writerId: string,
		private readonly batch: TriggerBatch,
	) {
		this.records = database.collection(DELIVERIES_COLLECTION, {
			readConcern: { level: 'local' },
			promoteValues: true,
			promoteLongs: true,
		});
		const { streamId, through, revision = 0 } = batch;
		this.range = rangeOf(batch);
		this.revision = revision;
		// With the format in the prefix, records of another format are neither read nor changed.
		this.writerPrefix = `${DELIVERY_FORMAT} ${shortHash(writerId)} `;
		this.streamPrefix = `${this.writerPrefix}${shortHash(streamId)} `;
		this.id = `${this.streamPrefix}${through} ${shortHash(this.range)}`;
	}

	get place(): string {
		return this.records.namespace;
	}

	/** False if this delivery is superseded. Otherwise the earlier ones can commit nothing from now on. */
	async claim(): Promise<boolean> {
		const { records, range, revision, id } = this;
		const isRedelivery = this.batch.isRedelivery ?? false;
		const own = await records.findOneAndUpdate(
			{ _id: id },
			{
				$max: { revision, isRedelivery },
				$setOnInsert: { version: DELIVERY_FORMAT, range, turn: 0 },
			},
			{ ...PRIMARY_ONLY, upsert: true, returnDocument: 'after' },
		);
		this.turn = own?.turn;
		const near = await records
			.find({
				...startingWith(this.streamPrefix, range.after),
				'range.after': { $lt: range.through },
			})
			.toArray();
		const overlapping = near.filter((record) => record._id !== id && overlaps(record.range, range));
		if (own) overlapping.push(own);
		const later = overlapping.filter((record) => record.revision > revision);
		if (later.length > 0) {
			checkSuperseded(later);
			return false;
		}
		const earlier = overlapping.filter((record) => record.revision < revision);
		if (earlier.length > 0) {
			const ids = earlier.map(({ _id }) => _id);
			await records.updateMany({ _id: { $in: ids } }, { $inc: { turn: 1 } }, PRIMARY_ONLY);
		}
		return true;
	}

	/** Whether the claim still holds. A later claim now waits for this transaction to end. */
	async confirm(session: ClientSession): Promise<boolean> {
		const { matchedCount } = await this.records.updateOne(
			{ _id: this.id, revision: this.revision, turn: this.turn },
			{ $inc: { turn: 1 } },
			{ session },
		);
		return matchedCount > 0;
	}

	/** Redeliveries are rare, so their records reach much further back than the others. */
	async prune(): Promise<void> {
		const uses = usesByWriter.get(this.writerPrefix) ?? 0;
		usesByWriter.set(this.writerPrefix, uses + 1);
		if (uses % PRUNE_EVERY > 0) return;
		for (const isRedelivery of [false, true]) {
			const old = await this.records
				.find({ ...startingWith(this.writerPrefix), isRedelivery })
				.sort({ revision: -1 })
				.skip(RECORDS_KEPT)
				.toArray();
			if (old.length === 0) continue;
			if (isRedelivery) await this.raiseHighWaterMarks(old);
			await this.records.deleteMany(
				{ _id: { $in: old.map(({ _id }) => _id) }, revision: { $lte: old[0].revision } },
				PRIMARY_ONLY,
			);
		}
	}

	private async raiseHighWaterMarks(pruned: DeliveryRecord[]): Promise<void> {
		const raise = ({ _id, revision, range }: DeliveryRecord): UpdateOneModel<DeliveryRecord> => ({
			filter: { _id: `${_id.slice(0, this.streamPrefix.length)}${MARK_NAME}` },
			update: {
				$max: { revision, 'range.through': range.through },
				// No stream has a partition count of 0, so this range overlaps every partition.
				$setOnInsert: {
					version: DELIVERY_FORMAT,
					isHighWaterMark: true,
					'range.after': '',
					'range.partition': 0,
					'range.partitionCount': 0,
				},
			},
			upsert: true,
		});
		await this.records.bulkWrite(
			pruned.map((record) => ({ updateOne: raise(record) })),
			PRIMARY_ONLY,
		);
	}
}

/** Skipping a delivery that is not superseded would lose its events. */
function checkSuperseded(later: readonly DeliveryRecord[]): void {
	const known = later.filter(({ isHighWaterMark }) => !isHighWaterMark);
	if (known.length === 0) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			'Cannot tell whether this input has already been written: it is older than the records that are kept',
			inHostWords`Nothing was written, since these events may undo newer changes. Compare them with the collection, and write what is missing from a workflow without the trigger.`,
		);
	}
	// Revisions follow the trigger's clock, which is all that orders them after a lost journal.
	if (known.every(({ revision }) => revision > Date.now())) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			"Another delivery of these events is dated ahead of this machine's clock, so it is not clear which is the later",
			inHostWords`Nothing was written. The trigger delivers the batch again if it is still due. Check the clocks if this goes on.`,
		);
	}
}
