import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

import { type Db, GridFSBucket, type ObjectId } from 'mongodb';

import { primaryDb } from '../../mongo/primaryDb';
import { MAJORITY } from '../../stores/collectionStore';
import { inSlices, type Steps } from '../../support/steps';
import { jsonText } from '../../values/bson/jsonText';
import { asBuffer } from '../../values/bson/rawDocument';
import { documentAt } from '../../values/ejson/fromBson';
import { keyOf } from '../model/position';
import type { ItemShape } from '../read/itemShape';
import { withDeadline } from '../read/streamConnection';
import type { ReadyEvent } from './readyEvents';
import type { StreamSession } from './session';

export const DEAD_LETTER_FORMAT_VERSION = 1;

const MAX_INLINE_BYTES = 15 * 1024 * 1024;
const MAX_REASON_LENGTH = 4_000;

/** JSON text, which keeps every field name and cannot be mistaken for an operator. */
interface Content {
	/** What the workflow was given. */
	item: string;
	/** The change event as Extended JSON. */
	event: string;
}

function* contentOf(bytes: Uint8Array, shape: ItemShape): Steps<Content> {
	return {
		item: yield* jsonText(yield* shape.itemOf(bytes)),
		event: yield* jsonText(yield* documentAt(asBuffer(bytes), 0, true)),
	};
}

async function storeAsFile(
	db: Db,
	bucketName: string,
	name: string,
	content: Content,
): Promise<ObjectId> {
	const upload = new GridFSBucket(db, { bucketName, ...MAJORITY }).openUploadStream(name);
	await pipeline(Readable.from([Buffer.from(await inSlices(jsonText(content)))]), upload);
	return upload.id;
}

/** Returns where the letter is. Storing one event again replaces it. */
export async function storeDeadLetter(
	{ connection, host, checkpointer, settings, shape }: StreamSession,
	{ bytes, position }: ReadyEvent,
	reason: string,
	attempts: number,
): Promise<{ database: string; collection: string; _id: string }> {
	const db = primaryDb((await connection.get()).client, settings.checkpointDatabase);
	const name = settings.deadLetterCollection;
	const _id = `${checkpointer.checkpoint.streamId}/${keyOf(position)}`;
	const content = await inSlices(contentOf(bytes, shape));
	const fits =
		Buffer.byteLength(content.item) + Buffer.byteLength(content.event) < MAX_INLINE_BYTES;
	const letter = {
		formatVersion: DEAD_LETTER_FORMAT_VERSION,
		trigger: host.checkpointKey,
		failedAt: new Date(),
		reason: connection.withoutSecrets(reason).slice(0, MAX_REASON_LENGTH),
		attempts,
		...(fits ? content : { fileId: await storeAsFile(db, name, _id, content) }),
	};
	await withDeadline(
		db.collection<{ _id: string }>(name).replaceOne({ _id }, letter, { upsert: true, ...MAJORITY }),
	);
	return { database: db.databaseName, collection: name, _id };
}
