// A copy must run under its collection's collation, or it could not use the index on _id. A stream
// compares text exactly. So under a collation, a copy's events are filtered by a second query.
import type { Document } from 'mongodb';

import { bsonToJson } from '../../../values/ejson/fromBson';
import { toBsonValue } from '../../../values/toBson';
import { type ReadContext, readPreferenceOf } from '../page';
import { RawCursor } from '../rawCursor';

/** Half of what a command may hold. */
const BYTES_PER_QUERY = 8 * 1024 * 1024;

export const EXACT_TEXT = { collation: { locale: 'simple' } };

async function readAll(
	context: ReadContext,
	collection: string,
	pipeline: Document[],
	options: Document = {},
): Promise<Uint8Array[]> {
	const { server, settings, signal } = context;
	const cursor = new RawCursor(server.client, {
		database: settings.database,
		collection,
		pipeline,
		options,
		readPreference: readPreferenceOf(context),
	});
	try {
		const replies: Uint8Array[][] = [];
		do replies.push((await cursor.read(signal)).documents);
		while (!cursor.isExhausted);
		return replies.flat();
	} finally {
		await cursor.close();
	}
}

/** Gives one document, whatever the collection holds. */
const ONE_DOCUMENT = [{ $limit: 1 }, { $facet: { any: [{ $count: 'found' }] } }];

/** Asks by a comparison, since the user may lack the right to read the collection's options. */
export async function filtersUnderCollation(
	context: ReadContext,
	collection: string,
): Promise<boolean> {
	const { conditions, stages } = context.settings;
	if (conditions.length === 0 && stages.length === 0) return false;
	// Every collation puts "a" first, and the order of bytes does not.
	const probe = [...ONE_DOCUMENT, { $match: { $expr: { $lt: ['a', 'B'] } } }];
	return (await readAll(context, collection, probe)).length > 0;
}

/** Runs the shaping stages on events that have been read already. */
export async function shapeExactly(
	context: ReadContext,
	collection: string,
	events: Uint8Array[],
): Promise<Uint8Array[]> {
	const shaped: Uint8Array[][] = [];
	for (let next = 0; next < events.length;) {
		const $literal: unknown[] = [];
		let bytes = 0;
		do {
			bytes += events[next].length;
			$literal.push(toBsonValue(bsonToJson(events[next++], true)));
		} while (next < events.length && bytes + events[next].length < BYTES_PER_QUERY);
		const pipeline = [
			...ONE_DOCUMENT,
			{ $project: { event: { $literal } } },
			{ $unwind: '$event' },
			{ $replaceWith: '$event' },
			...context.shapingStages,
		];
		shaped.push(await readAll(context, collection, pipeline, EXACT_TEXT));
	}
	return shaped.flat();
}
