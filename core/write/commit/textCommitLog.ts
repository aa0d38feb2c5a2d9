import type { CheckpointStore } from '../../stores/store';
import { checkRecord, COMMIT_FORMAT, type CommitRecord, unreadable } from './commitRecord';
import { type InputIdentity, inputKey } from './inputIdentity';
import type { CommitLog, CommitLogView } from './commitLog';
import { byPosition } from './ranges';
import { inTurn } from './inTurn';

/** The whole text is rewritten at each commit, so it stays short. */
export const TEXT_RECORDS_KEPT = 200;

interface Page {
	version: typeof COMMIT_FORMAT;
	wasForceDeleted: boolean;
	prunedThrough: Array<[streamId: string, position: string]>;
	/** Oldest first. */
	records: CommitRecord[];
}

const blankPage = (wasForceDeleted: boolean): Page => ({
	version: COMMIT_FORMAT,
	wasForceDeleted,
	prunedThrough: [],
	records: [],
});

function parseJson(text: string): Partial<Page> | null {
	try {
		return JSON.parse(text) as Partial<Page> | null;
	} catch {
		return null;
	}
}

/** A ledger in a file or in a host's own storage. It is saved after the data, never with it. */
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
			if (forceDelete && !stored?.wasForceDeleted && !isNewer) return this.write(blankPage(true));
			const page = this.parse(text);
			// Saving a first page shows that the store can be written before any data is.
			if (text === undefined || page.wasForceDeleted !== forceDelete) {
				await this.write({ ...page, wasForceDeleted: forceDelete });
			}
		});
	}

	async read(input: InputIdentity): Promise<CommitLogView> {
		const page = this.parse(await this.store.load());
		const streamId = input.kind === 'trigger' ? input.batch.streamId : undefined;
		const key = inputKey(input);
		const records = page.records
			.filter((record) => record.key === key || (streamId && record.streamId === streamId))
			.map((record) => checkRecord(record, this.place));
		return { records, prunedThrough: page.prunedThrough.find(([id]) => id === streamId)?.[1] };
	}

	async save(input: InputIdentity, record: CommitRecord): Promise<void> {
		await inTurn(`text ${this.writer}`, async () => {
			const page = this.parse(await this.store.load());
			page.records = [...page.records.filter(({ key }) => key !== record.key), record];
			await this.write(pruned(page, input));
		});
	}

	/** Each save has done it. */
	async prune(): Promise<void> {}

	private parse(text: string | undefined): Page {
		if (text === undefined) return blankPage(false);
		const page = parseJson(text);
		const isSound =
			page?.version === COMMIT_FORMAT &&
			Array.isArray(page.prunedThrough) &&
			page.prunedThrough.every(Array.isArray) &&
			Array.isArray(page.records) &&
			page.records.every((record) => typeof record?.key === 'string');
		if (!isSound) throw unreadable(this.place, page?.version);
		return page as Page;
	}

	private write(page: Page): Promise<void> {
		return this.store.save(JSON.stringify(page));
	}
}

function pruned(page: Page, input: InputIdentity): Page {
	const batch = input.kind === 'trigger' ? input.batch : undefined;
	const marks = new Map(page.prunedThrough);
	let excess = page.records.length - TEXT_RECORDS_KEPT;
	const records = page.records.flatMap((record) => {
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
	return { ...page, prunedThrough: [...marks], records };
}
