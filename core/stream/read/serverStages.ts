import type { Document } from 'mongodb';

import type { ServerFacts } from '../../mongo/serverFacts';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { leadingFilters } from '../settings/pipelineFilters';
import type { StreamSettings } from '../settings/streamSettings';
import { conditionStages } from './filter/conditionStages';
import { exclusionStages } from './filter/exclusionStages';

/** Ours, and the server's scratch collections behind `$out`. */
const HIDDEN = new RegExp(`^(${OWN_COLLECTION_PREFIX}|tmp\\.agg_out\\.|system\\.)`);

export function isWatched(name: string, settings: StreamSettings): boolean {
	if (settings.collections !== 'all') return settings.collections.includes(name);
	return !HIDDEN.test(name) && !ownCollections(settings).includes(name);
}

function ownCollections({ onFailure, deadLetterCollection: name }: StreamSettings): string[] {
	return onFailure === 'deadLetter' ? [name, `${name}.files`, `${name}.chunks`] : [];
}

/** One collection is watched by itself, which needs no right on the rest of the database. */
export function singleCollection({ collections }: StreamSettings): string | undefined {
	return collections !== 'all' && collections.length === 1 ? collections[0] : undefined;
}

export function selectionStages(settings: StreamSettings, operationTypes: string[]): Document[] {
	const stages: Document[] = [{ $match: { operationType: { $in: operationTypes } } }];
	if (singleCollection(settings) !== undefined) return stages;
	const names =
		settings.collections === 'all'
			? { $not: HIDDEN, $nin: ownCollections(settings) }
			: { $in: settings.collections };
	const alternatives: Document[] = [{ 'ns.coll': names }];
	if (operationTypes.includes('rename'))
		alternatives.push({ operationType: 'rename', 'to.coll': names });
	if (operationTypes.includes('dropDatabase')) alternatives.push({ operationType: 'dropDatabase' });
	return [...stages, { $match: { $or: alternatives } }];
}

/** The pipeline's leading filters may read an excluded field. No later stage can pass one on. */
function userStages(settings: StreamSettings): Document[] {
	const { stages, excludedPaths } = settings;
	const { length } = leadingFilters(stages);
	return [
		...conditionStages(settings),
		...stages.slice(0, length),
		...exclusionStages(excludedPaths),
		...stages.slice(length),
	];
}

/** `itemFields` are the top-level fields that a schema keeps; without it an item keeps all. */
export function shapingStages(settings: StreamSettings, itemFields?: string[]): Document[] {
	const { publishFullDocumentOnly } = settings;
	const stages = userStages(settings);
	const canProject = itemFields?.every((name) => /^[^$.][^.]*$/.test(name) && name !== '__proto__');
	const keep = (paths: string[]): Document => ({
		$project: Object.fromEntries(['ns', 'documentKey', ...paths].map((path) => [path, 1])),
	});
	if (!publishFullDocumentOnly) {
		return itemFields && canProject ? [...stages, keep(['operationType', ...itemFields])] : stages;
	}
	const paths = itemFields && canProject ? itemFields.map((name) => `fullDocument.${name}`) : [];
	return [
		{ $match: { fullDocument: { $type: 'object' } } },
		...stages,
		keep(paths.length > 0 ? paths : ['fullDocument']),
	];
}

/** Makes a stored document look like its own insert, so that one pipeline serves both. */
export function asInsertEventStage(database: string, collection: string, time: unknown): Document {
	return {
		$replaceWith: {
			_id: { copiedId: '$_id' },
			operationType: 'insert',
			clusterTime: { $literal: time },
			wallTime: '$$NOW',
			fullDocument: '$$ROOT',
			ns: { $literal: { db: database, coll: collection } },
			documentKey: { _id: '$_id' },
		},
	};
}

export function canSplitEvents({ version: [major, minor, patch] }: ServerFacts): boolean {
	return major >= 7 || (major === 6 && minor === 0 && patch >= 9);
}

/** From 6.1 on, an update event can say whether "a.b" is a path or one name. A mirror needs that. */
export function canDisambiguatePaths({ version: [major, minor] }: ServerFacts): boolean {
	return major >= 7 || (major === 6 && minor >= 1);
}
