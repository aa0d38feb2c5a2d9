import { asBuffer, findElement } from '../../values/bson/rawDocument';
import { valueAt } from '../../values/ejson/fromBson';
import type { ClusterTime, Position, StreamPosition } from '../model/position';
import { type ChangePage, hasPassed, projecting, type ReadContext } from './page';
import { readChanges } from './readChanges';

export interface Insert {
	position: Position;
	collection: string;
	/** Spelled as a copy position's. */
	id: string;
}

/** The bytes of one of a document's subdocuments, in base64. */
export function subdocumentText(bytes: Uint8Array, name: string): string | undefined {
	const element = findElement(bytes, name);
	return element && asBuffer(bytes).toString('base64', element.start, element.end);
}

const KEYS = { collection: '$ns.coll', id: { copiedId: '$documentKey._id' } };

/** Reads which documents were inserted, whatever the user's pipeline makes of those events. */
export class InsertReader {
	private pages?: AsyncGenerator<ChangePage>;
	private lastPage: ChangePage;

	constructor(
		private readonly context: ReadContext,
		since: StreamPosition,
	) {
		this.lastPage = { events: [], end: since, isCaughtUp: false };
	}

	/** Goes on from the last call. It may give later inserts too. */
	async *readThrough(time: ClusterTime): AsyncGenerator<Insert[]> {
		while (!hasPassed(this.lastPage, time)) {
			this.pages ??= readChanges(projecting(this.context, ['insert'], KEYS), this.lastPage.end, {
				idleReplyMs: 1,
				notBefore: time,
			});
			this.lastPage = (await this.pages.next()).value as ChangePage;
			yield this.lastPage.events.map(({ bytes, position }) => {
				const name = findElement(bytes, 'collection');
				const collection = String(name && valueAt(asBuffer(bytes), name.type, name.start, false));
				return { position, collection, id: subdocumentText(bytes, 'id') ?? '' };
			});
		}
	}

	async close(): Promise<void> {
		await this.pages?.return(undefined);
	}
}
