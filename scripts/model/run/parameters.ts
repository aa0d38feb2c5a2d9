import { join } from 'node:path';

import type { Document } from 'mongodb';

import { FILTERS } from '../draw/filters';
import { SCHEMAS } from '../draw/schemas';
import type { Settings } from '../draw/settings';
import { ROWS } from './target';

export const triggerFolder = (folder: string): string => join(folder, 'trigger');

export const checkpointDatabase = (settings: Settings, database: string): string =>
	settings.hasCheckpointDatabase ? `${database}_checkpoints` : database;

export function triggerParameters(settings: Settings, database: string, folder: string): Document {
	if (settings.hasDefaults) {
		const { version, collection, startupMode, operationTypes } = settings;
		// The comment only lets a step find the cursors.
		return { version, database, collection, startupMode, operationTypes, comment: database };
	}
	const {
		job,
		rollupOf,
		filter,
		schema,
		matchTypes,
		writeStore,
		writeBatchSize,
		ordered,
		output,
		retryOnFail,
		hasCollation,
		respellsIds,
		hasUniqueIndex,
		followsDrops,
		hasDefaults,
		hasRenames,
		hasCheckpointDatabase,
		removeExtraDocuments,
		...own
	} = settings;
	return {
		...own,
		...SCHEMAS[schema].options(settings.publishFullDocumentOnly),
		...(settings.checkpointStore === 'directory' && { checkpointLocation: triggerFolder(folder) }),
		database,
		comment: database,
		...(hasCheckpointDatabase && { checkpointDatabase: checkpointDatabase(settings, database) }),
		...(filter === 'byCondition' && { conditions: FILTERS[filter].conditions }),
		aggregationPipeline: filter === 'none' ? '' : JSON.stringify(FILTERS[filter].stages),
	};
}

const BY_NAME = { collection: ROWS, idFieldList: 'name' };

const BY_ZONE = {
	dimensions: 'zone',
	metrics: {
		metric: ['count', 'sum', 'min', 'max', 'countDistinct'].map((operator) => ({
			operator,
			field: 'qty',
			as: operator,
		})),
	},
};

const OPERATIONS: Record<Settings['job'], Document> = {
	mirror: { operation: 'applyChanges', collection: '' },
	log: { operation: 'insert', collection: ROWS },
	rollup: {
		operation: 'rollup',
		collection: ROWS,
		dimensions: 'name',
		metrics: { metric: [{ operator: 'count', field: '', as: '' }] },
	},
	counter: {
		operation: 'update',
		...BY_NAME,
		fieldActions: {
			field: [
				{ path: 'count', action: 'increment', value: '1' },
				{ path: 'change', action: 'push', value: '' },
			],
		},
	},
	replace: { operation: 'replace', ...BY_NAME },
	update: { operation: 'update', ...BY_NAME },
	delete: { operation: 'delete', ...BY_NAME },
};

export function writeParameters(settings: Settings, database: string, folder: string): Document {
	const { job, writeStore, writeBatchSize, ordered, output } = settings;
	const { rollupOf, hasDefaults, removeExtraDocuments } = settings;
	const topLevel = { ...OPERATIONS[job], ...(rollupOf === 'documents' && BY_ZONE), database };
	if (hasDefaults) return { ...topLevel, options: {} };
	return {
		...topLevel,
		...(job === 'rollup' && { rollupOf }),
		options: {
			output,
			matchTypes: settings.matchTypes,
			maxBatchSize: writeBatchSize,
			checkpointStore: writeStore,
			...(removeExtraDocuments && { removeExtraDocuments }),
			...(job !== 'rollup' && { ordered }),
			...(writeStore === 'directory' && { checkpointLocation: join(folder, 'write') }),
		},
	};
}
