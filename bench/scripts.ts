// What an engineer would write with the bare driver. Each script returns its rate.
import {
	type AnyBulkWriteOperation,
	type ChangeStream,
	type Db,
	type Document,
	MongoClient,
	Timestamp,
} from 'mongodb';

import { type Backlog, eventsPerSecond } from './drainRuns';
import type { Progress } from './nodes/Probe.node';
import { DATABASE } from './stage';
import { TARGET } from './writeRuns';

const BATCH_SIZE = 1000;

/** Its function reads one batch, and returns what writes that. Reading goes on during the write. */
type Script = (db: Db) => (size: number) => Promise<(() => Promise<unknown>) | undefined>;

async function rateOf(uri: string, count: number, script: Script): Promise<number> {
	const client = await MongoClient.connect(uri);
	try {
		const nextBatch = script(client.db(DATABASE));
		let writing: Promise<unknown> = Promise.resolve();
		const progress: Progress[] = [];
		for (let done = 0; done < count; done += BATCH_SIZE) {
			const size = Math.min(BATCH_SIZE, count - done);
			const write = await nextBatch(size);
			await writing;
			writing = Promise.resolve(write?.()).then(() =>
				progress.push({ count: done + size, at: performance.now() }),
			);
		}
		await writing;
		return eventsPerSecond({ count, progress });
	} finally {
		await client.close();
	}
}

const watch = (db: Db, { collection, startAt }: Backlog): ChangeStream =>
	db.collection(collection).watch([], {
		fullDocument: 'updateLookup',
		batchSize: BATCH_SIZE,
		startAtOperationTime: new Timestamp(startAt),
	});

/** No checkpoint, each document's last state only, and one unordered bulk. */
export const mirrorScript = (uri: string, backlog: Backlog): Promise<number> =>
	rateOf(uri, backlog.count, (db) => {
		const stream = watch(db, backlog);
		return async (size) => {
			const last = new Map<string, AnyBulkWriteOperation>();
			for (let left = size; left > 0; left--) {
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
			return () => db.collection(TARGET).bulkWrite([...last.values()], { ordered: false });
		};
	});

/** Takes each event from the cursor, and does nothing with it. */
export const watchScript = (uri: string, backlog: Backlog): Promise<number> =>
	rateOf(uri, backlog.count, (db) => {
		const stream = watch(db, backlog);
		return async (size) => {
			for (let left = size; left > 0; left--) await stream.next();
			return undefined;
		};
	});

export const copyScript = (uri: string, { collection, count }: Backlog): Promise<number> =>
	rateOf(uri, count, (db) => {
		const cursor = db.collection(collection).find({}, { batchSize: BATCH_SIZE });
		return async (size) => {
			const documents: Document[] = [];
			while (documents.length < size) documents.push((await cursor.next()) as Document);
			return () => db.collection(TARGET).insertMany(documents, { ordered: false });
		};
	});
