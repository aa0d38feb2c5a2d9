import { type AnyBulkWriteOperation, MongoClient, Timestamp } from 'mongodb';

import type { Backlog } from './drainRuns';
import { DATABASE } from './stage';
import { TARGET } from './writeRuns';

const BATCH_SIZE = 1000;

/**
 * The mirror that an engineer would write with the bare driver: no checkpoint, each document's last
 * state only, one unordered bulk, and reading on while it writes. Returns events a second, from
 * the first batch to the last.
 */
export async function runMirrorScript(uri: string, backlog: Backlog): Promise<number> {
	const client = await MongoClient.connect(uri);
	try {
		const db = client.db(DATABASE);
		const stream = db.collection(backlog.collection).watch([], {
			fullDocument: 'updateLookup',
			batchSize: BATCH_SIZE,
			startAtOperationTime: new Timestamp(backlog.startAt),
		});
		let writing: Promise<unknown> = Promise.resolve();
		let firstAt = 0;
		for (let done = 0; done < backlog.count; done += BATCH_SIZE) {
			const last = new Map<string, AnyBulkWriteOperation>();
			for (let left = Math.min(BATCH_SIZE, backlog.count - done); left > 0; left--) {
				const event = await stream.next();
				if (!('documentKey' in event)) throw new Error(`Unexpected ${event.operationType} event`);
				const filter = event.documentKey;
				const replacement = 'fullDocument' in event && event.fullDocument;
				last.set(
					String(filter._id),
					replacement
						? { replaceOne: { filter, replacement, upsert: true } }
						: { deleteOne: { filter } },
				);
			}
			await writing;
			writing = db
				.collection(TARGET)
				.bulkWrite([...last.values()], { ordered: false })
				.then(() => (firstAt ||= performance.now()));
		}
		await writing;
		return ((backlog.count - BATCH_SIZE) / (performance.now() - firstAt)) * 1000;
	} finally {
		await client.close();
	}
}
