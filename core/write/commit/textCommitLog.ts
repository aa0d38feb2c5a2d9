import type { CheckpointStore } from '../../stores/store';
import { inTurn } from '../../support/inTurn';
import type { CommitLog, CommitLogView } from './commitLog';
import { checkRecord, COMMIT_FORMAT, type CommitRecord, unreadable } from './commitRecord';
import { type InputIdentity, inputKey } from './inputIdentity';
import { byPosition } from './ranges';

/** The whole text is rewritten at each commit, so it stays short. */
export const TEXT_RECORDS_KEPT = 200;

interface StoredLog {
	version: typeof COMMIT_FORMAT;
	wasForceDeleted: boolean;
	prunedThrough: Array<[streamId: string, position: string]>;
	/** Oldest first. */
	records: CommitRecord[];
}

const emptyLog = (wasForceDeleted: boolean): StoredLog => ({
	version: COMMIT_FORMAT,
	wasForceDeleted,
	prunedThrough: [],
	records: [],
});

function parseJson(text: string): Partial<StoredLog> | null {
	try {
		return JSON.parse(text) as Partial<StoredLog> | null;
	} catch {
		return null;
	}
}

/** A commit log in a file or in a host's own storage. It is saved after the data, never with it. */
export class TextCommitLog implements CommitLog {
	constructor(
		private readonly store: CheckpointStore,
		private readonly writer: string,
		private readonly place: string,
	) {}

	async open(forceDelete: boolean): Promise<void> {
		await inTurn(`text ${this.writer}`, async () => {
			const text = await this.store.load();
			const stored = text === undefined ? undefined : parseJson(text);
			const isNewer = Number(stored?.version) > COMMIT_FORMAT;
			if (forceDelete && !stored?.wasForceDeleted && !isNewer) return this.write(emptyLog(true));
			const log = this.parse(text);
			// Saving an empty log shows that the store can be written before any data is.
			if (text === undefined || log.wasForceDeleted !== forceDelete) {
				await this.write({ ...log, wasForceDeleted: forceDelete });
			}
		});
	}

	async read(identity: InputIdentity): Promise<CommitLogView> {
		const log = this.parse(await this.store.load());
		const streamId = identity.kind === 'trigger' ? identity.batch.streamId : undefined;
		const key = inputKey(identity);
		const records = log.records
			.filter((record) => record.key === key || (streamId && record.streamId === streamId))
			.map((record) => checkRecord(record, this.place));
		return { records, prunedThrough: log.prunedThrough.find(([id]) => id === streamId)?.[1] };
	}

	async save(identity: InputIdentity, record: CommitRecord): Promise<void> {
		await inTurn(`text ${this.writer}`, async () => {
			const log = this.parse(await this.store.load());
			log.records = [...log.records.filter(({ key }) => key !== record.key), record];
			await this.write(pruned(log, identity));
		});
	}

	/** `save` has already pruned the log. */
	async prune(): Promise<void> {}

	private parse(text: string | undefined): StoredLog {
		if (text === undefined) return emptyLog(false);
		const log = parseJson(text);
		const isSound =
			log?.version === COMMIT_FORMAT &&
			Array.isArray(log.prunedThrough) &&
			log.prunedThrough.every(Array.isArray) &&
			Array.isArray(log.records) &&
			log.records.every((record) => typeof record?.key === 'string');
		if (!isSound) throw unreadable(this.place, log?.version);
		return log as StoredLog;
	}

	private write(log: StoredLog): Promise<void> {
		return this.store.save(JSON.stringify(log));
	}
}

function pruned(log: StoredLog, identity: InputIdentity): StoredLog {
	const batch = identity.kind === 'trigger' ? identity.batch : undefined;
	const marks = new Map(log.prunedThrough);
	let excess = log.records.length - TEXT_RECORDS_KEPT;
	const records = log.records.flatMap((record) => {
		const { streamId, range } = record;
		const isInFlight =
			batch && range && streamId === batch.streamId && range.through > batch.acknowledgedThrough;
		if (isInFlight) return record;
		// Nothing that is acknowledged can be split any more.
		if (excess-- <= 0) return { ...record, fingerprints: undefined };
		if (streamId !== undefined && range) {
			marks.set(streamId, [marks.get(streamId) ?? '', range.through].sort(byPosition)[1]);
		}
		return [];
	});
	return { ...log, prunedThrough: [...marks], records };
}
