import type { ClientSession, Collection, Db, Filter } from 'mongodb';

import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { shortHash } from '../../support/hash';
import type { CommitLog, CommitLogView } from './commitLog';
import { checkRecord, COMMIT_FORMAT, type CommitRecord, unreadable } from './commitRecord';
import { EXECUTION_RECORD_MS, type InputIdentity, inputKey } from './inputIdentity';
import { byPosition } from './ranges';

export const COMMITS_COLLECTION = `${OWN_COLLECTION_PREFIX}commits`;

/** Acknowledged batches that stay on record, so that a retry of a recent execution is answered. */
export const STREAM_RECORDS_KEPT = 1000;
const PRUNE_EVERY = 100;
/** Covers clocks that differ between the hosts and the server. */
const EXPIRY_MARGIN_MS = 86_400_000;

/** A commit record, or a head: the document that holds the state of a writer or of one stream. */
interface Entry extends Partial<CommitRecord> {
	_id: string;
	writer: string;
	epoch?: string;
	wasForceDeleted?: boolean;
	turn?: number;
	prunedThrough?: string;
	committedAt?: Date;
	expiresAt?: Date;
}

/** A commit log in a collection, so that a record and its data can commit in one transaction. */
export class CollectionCommitLog implements CommitLog {
	private readonly entries: Collection<Entry>;
	private readonly place: string;
	private readonly headId: string;
	private epoch?: string;
	private isPruningDue = false;

	constructor(
		database: Db,
		private readonly writer: string,
	) {
		// The URI's settings are for the user's data: a record is read as numbers.
		this.entries = database.collection(COMMITS_COLLECTION, {
			promoteValues: true,
			promoteLongs: true,
		});
		this.place = `the collection ${this.entries.namespace}`;
		this.headId = shortHash(writer);
	}

	async open(forceDelete: boolean): Promise<void> {
		const { entries, writer, headId: _id } = this;
		const head = await entries.findOne({ _id });
		const discards = forceDelete && !head?.wasForceDeleted;
		const isNewer = Number(head?.version) > COMMIT_FORMAT;
		if (head && (isNewer || !discards)) this.checkHead(head);
		this.epoch = head?.epoch;
		if (head?.wasForceDeleted === forceDelete) return;
		if (!head) {
			await entries.createIndexes([
				{ key: { writer: 1, epoch: 1, streamId: 1, 'range.through': 1 }, name: 'ranges' },
				{ key: { expiresAt: 1 }, name: 'expiry', expireAfterSeconds: 0, sparse: true },
			]);
		}
		// Records belong to an epoch, so one write discards them all, however executions race.
		const epoch = head && !discards ? head.epoch : shortHash(head ?? '');
		await entries.updateOne(
			{ _id },
			{ $set: { writer, version: COMMIT_FORMAT, wasForceDeleted: forceDelete, epoch } },
			{ upsert: true },
		);
		this.epoch = epoch;
		if (discards) await entries.deleteMany({ writer, epoch: { $ne: epoch } });
	}

	async read(identity: InputIdentity, session?: ClientSession): Promise<CommitLogView> {
		if (identity.kind !== 'trigger') {
			// Two transactions for this input both write this document, and so conflict.
			return { records: await this.find({ _id: this.idOf(inputKey(identity)) }, session) };
		}
		const { streamId, after } = identity.batch;
		const { writer, epoch } = this;
		const stream = await this.entries.findOneAndUpdate(
			{ _id: this.idOf(streamId) },
			{ $inc: { turn: 1 }, $setOnInsert: { writer, epoch, version: COMMIT_FORMAT } },
			{ session, upsert: true, returnDocument: 'after' },
		);
		this.checkHead(stream);
		this.isPruningDue ||= Number(stream?.turn) % PRUNE_EVERY === 0;

		const beyond = (position: string): Promise<CommitRecord[]> =>
			this.find({ writer, epoch, streamId, 'range.through': { $gt: position } }, session);
		const records = await beyond(after);
		// A part of a split batch needs the records of the parts before it too.
		const [start] = [after, ...records.map(({ range }) => range?.after ?? after)].sort(byPosition);
		return {
			records: start < after ? await beyond(start) : records,
			prunedThrough: stream?.prunedThrough,
		};
	}

	async save(
		identity: InputIdentity,
		record: CommitRecord,
		session?: ClientSession,
	): Promise<void> {
		const { writer, epoch } = this;
		const expiry = identity.kind === 'execution' && {
			expiresAt: new Date(identity.startedAt + EXECUTION_RECORD_MS + EXPIRY_MARGIN_MS),
		};
		await this.entries.replaceOne(
			{ _id: this.idOf(record.key) },
			{ ...record, writer, epoch, committedAt: new Date(), ...expiry },
			{ session, upsert: true },
		);
	}

	async prune(identity: InputIdentity): Promise<void> {
		if (identity.kind !== 'trigger' || !this.isPruningDue) return;
		const { streamId, acknowledgedThrough } = identity.batch;
		const upTo = (position: string): Filter<Entry> => ({
			writer: this.writer,
			epoch: this.epoch,
			streamId,
			'range.through': { $lte: position },
		});
		const newestToGo = await this.entries.findOne(upTo(acknowledgedThrough), {
			sort: { 'range.through': -1 },
			skip: STREAM_RECORDS_KEPT,
			projection: { range: 1 },
		});
		if (!newestToGo?.range) return;
		// The high-water mark moves first: a missing record must never pass for input that is new.
		const prunedThrough = newestToGo.range.through;
		await this.entries.updateOne({ _id: this.idOf(streamId) }, { $max: { prunedThrough } });
		await this.entries.deleteMany(upTo(prunedThrough));
	}

	private idOf(key: string): string {
		return shortHash(this.writer, this.epoch, key);
	}

	private async find(filter: Filter<Entry>, session?: ClientSession): Promise<CommitRecord[]> {
		const entries = await this.entries.find(filter, { session }).toArray();
		return entries.map((entry) => checkRecord(entry, this.place));
	}

	private checkHead(head: Entry | null): void {
		const isSound =
			head?.version === COMMIT_FORMAT &&
			typeof head.epoch === 'string' &&
			typeof (head.prunedThrough ?? '') === 'string';
		if (!isSound) throw unreadable(this.place, head?.version);
	}
}
