import { bsonToJson } from '../../values/ejson/fromBson';
import type { ClusterTime, StreamPosition } from '../model/position';
import { projecting, type ReadContext } from './page';
import { type ChangePage, hasPassed, readChanges } from './readChanges';

/**
 * The documents inserted since the copy began. The stream will deliver those, so the copy leaves
 * them out and each insert arrives once. After a restart they are read from the oplog again.
 */
export class LateInserts {
	private readonly ids = new Map<string, Set<string>>();
	private readonly pages: AsyncGenerator<ChangePage>;
	private lastPage: ChangePage;

	constructor(context: ReadContext, since: StreamPosition) {
		const keys = projecting(context, ['insert'], {
			collection: '$ns.coll',
			id: '$documentKey._id',
		});
		this.pages = readChanges(keys, since, { idleReplyMs: 1 });
		this.lastPage = { events: [], end: since, isCaughtUp: true };
	}

	async readThrough(time: ClusterTime): Promise<void> {
		while (!hasPassed(this.lastPage, time)) {
			this.lastPage = (await this.pages.next()).value as ChangePage;
			for (const { bytes } of this.lastPage.events) {
				const { collection, id } = bsonToJson(bytes, true);
				const ids = this.ids.get(String(collection)) ?? new Set();
				this.ids.set(String(collection), ids.add(JSON.stringify(id)));
			}
		}
	}

	/** `copyId` is the BSON of a copied event's `_id`. */
	has(collection: string, copyId: Uint8Array): boolean {
		return (
			this.ids.get(collection)?.has(JSON.stringify(bsonToJson(copyId, true).copiedId)) ?? false
		);
	}

	async close(): Promise<void> {
		await this.pages.return(undefined);
	}
}
