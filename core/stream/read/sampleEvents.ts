import { type Document, Timestamp } from 'mongodb';

import type { StreamSettings } from '../settings/streamSettings';
import { stageName } from '../settings/userPipeline';
import { EXACT_TEXT } from './filter/exactFilter';
import { type ReadContext, readPreferenceOf } from './page';
import { RawCursor } from './rawCursor';
import { commentOf, serverTime } from './readChanges';
import { asInsertEventStage } from './serverStages';
import { findWatchedCollections } from './watchedCollections';

const MAX_BYTES_PER_COLLECTION = 16 * 1024 * 1024;

async function sampleCollection(
	context: ReadContext,
	collection: string,
	stages: Document[],
	size: number,
	maxTimeMS?: number,
): Promise<Uint8Array[]> {
	const { server, settings, signal } = context;
	const time = new Timestamp(await serverTime(context));
	const shape = [asInsertEventStage(settings.database, collection, time), ...stages];
	const sample = { $sample: { size } };
	// Sampling first needs no scan, but would leave a selective filter with too little.
	const isFiltered = hasFilter(settings) && stages.some(isFilter);
	const cursor = new RawCursor(server.client, {
		database: settings.database,
		collection,
		pipeline: isFiltered ? [...shape, sample] : [sample, ...shape],
		options: {
			batchSize: size,
			maxTimeMS,
			...EXACT_TEXT,
			allowDiskUse: settings.aggregationAllowDiskUse,
			...commentOf(settings),
		},
		readPreference: readPreferenceOf(context),
	});
	try {
		const events: Uint8Array[] = [];
		do events.push(...(await cursor.read(signal)).documents);
		while (
			!cursor.isExhausted &&
			events.reduce((sum, { length }) => sum + length, 0) < MAX_BYTES_PER_COLLECTION
		);
		return events;
	} finally {
		await cursor.close();
	}
}

const isFilter = (stage: Document): boolean => stageName(stage) === '$match';

const hasFilter = ({ conditions, stages }: StreamSettings): boolean =>
	conditions.length > 0 || stages.some(isFilter);

/** Random documents of each watched collection, as insert events that passed the pipeline. */
export async function sampleEvents(
	context: ReadContext,
	size: number,
	maxTimeMS?: number,
): Promise<Uint8Array[]> {
	const { existing } = await findWatchedCollections(context);
	// A filter for updates passes no insert, yet the documents have the same shape.
	const unfiltered = context.shapingStages.filter((stage) => !isFilter(stage));
	const attempts = hasFilter(context.settings) ? [context.shapingStages, unfiltered] : [unfiltered];
	const events: Uint8Array[] = [];
	for (const stages of attempts) {
		for (const name of existing)
			events.push(...(await sampleCollection(context, name, stages, size, maxTimeMS)));
		if (events.length > 0) break;
	}
	return events;
}
