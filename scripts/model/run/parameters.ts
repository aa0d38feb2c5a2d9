import { join } from 'node:path';

import type { Document } from 'mongodb';

import { FILTERS } from '../draw/filters';
import { SCHEMAS } from '../draw/schemas';
import type { Settings } from '../draw/settings';
import { ROWS } from './target';

export const triggerFolder = (folder: string): string => join(folder, 'trigger');

export function triggerParameters(settings: Settings, database: string, folder: string): Document {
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
		...own
	} = settings;
	return {
		...own,
		...SCHEMAS[schema].options(settings.publishFullDocumentOnly),
		...(settings.checkpointStore === 'directory' && { checkpointLocation: triggerFolder(folder) }),
		database,
		comment: database,
		...(filter === 'byCondition' && { conditions: FILTERS[filter].conditions }),
		aggregationPipeline: filter === 'none' ? '' : JSON.stringify(FILTERS[filter].stages),
	};
}

const BY_NAME = { collection: ROWS, idFieldList: 'name' };

const BY_ZONE = {
	rollupOf: 'documents',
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
	return {
		...OPERATIONS[job],
		...(settings.rollupOf === 'documents' && BY_ZONE),
		database,
		options: {
			output,
			matchTypes: settings.matchTypes,
			maxBatchSize: writeBatchSize,
			checkpointStore: writeStore,
			...(job !== 'rollup' && { ordered }),
			...(writeStore === 'directory' && { checkpointLocation: join(folder, 'write') }),
		},
	};
}
