import type { INode } from 'n8n-workflow';
import {
	chain,
	connect,
	node,
	triggerNode,
	writeNode,
	type CredentialReference,
	type WorkflowDefinition,
} from '../harness/n8n/workflowBuilder';

export const SOURCE = 'source';
export const MIRROR = 'mirror';
export const ROLLUP = 'rollup';
export const BUCKETS = 10;

export type Store = 'staticData' | 'directory' | 'collection';

export interface TriggerOptions {
	checkpointStore?: Store;
	checkpointLocation?: string;
	processingMode?: 'microBatch' | 'continuous' | 'availableNow';
	maxPartitionCount?: number;
	maxBatchSize?: number;
	maxInFlight?: number;
	startupMode?: 'copyExisting';
	acknowledge?: 'immediately';
}

export interface LanePlan {
	/** Of the workflow and of its database. */
	name: string;
	trigger: TriggerOptions;
	mirror?: { checkpointStore: Store; checkpointLocation?: string };
	/** The most steps from an insert to its delete. */
	longestLife: number;
}

/** Worked out from the documented defaults, not taken from the product. */
export function eventsInFlight(options: TriggerOptions): number {
	const { processingMode, maxPartitionCount = 1, maxBatchSize = 1000, maxInFlight = 8 } = options;
	const batches = Math.max(maxPartitionCount, processingMode === 'continuous' ? maxInFlight : 1);
	return batches * maxBatchSize;
}

/** n8n's own nodes, which post each batch as one JSON array. */
export function logNodes(url: string): [INode, INode] {
	const post = { method: 'POST', url, sendBody: true, contentType: 'binaryData' };
	return [
		node('n8n-nodes-base.convertToFile', 'As JSON', { operation: 'toJson' }, { typeVersion: 1.1 }),
		node(
			'n8n-nodes-base.httpRequest',
			'Log',
			{ ...post, inputDataFieldName: 'data' },
			{ typeVersion: 4.2 },
		),
	];
}

const ROLLUP_FIELDS = {
	$addFields: {
		bucket: { $mod: ['$documentKey._id', BUCKETS] },
		amount: { $ifNull: ['$fullDocument.born', '$updateDescription.updatedFields.step', 0] },
	},
};

/** The log runs last, so each batch that it refuses comes again to a mirror and rollup that had it. */
export function laneWorkflow(
	{ name: database, trigger: options, mirror }: LanePlan,
	credential: CredentialReference,
	logUrl: string,
): WorkflowDefinition {
	const aggregationPipeline = JSON.stringify(ROLLUP_FIELDS);
	const trigger = triggerNode(credential, {
		database,
		collection: SOURCE,
		options: { ...options, aggregationPipeline, outputExtendedJson: true },
	});
	const write = (name: string, parameters: INode['parameters']): INode =>
		writeNode(credential, { database, ...parameters }, { name });
	const definition = chain(
		trigger,
		write('Mirror', { operation: 'applyChanges', collection: MIRROR, options: { ...mirror } }),
	);
	const sums = [
		{ operator: 'sum', field: 'amount', as: 'steps' },
		{ operator: 'sum', field: 'documentKey._id', as: 'ids' },
	];
	const rollup = write('Rollup', {
		operation: 'rollup',
		collection: ROLLUP,
		dimensions: 'operationType,bucket',
		timeDimension: 'none',
		metrics: { metric: [{ operator: 'count' }, ...sums] },
	});
	const [asJson, log] = logNodes(logUrl);
	connect(definition, trigger.name, rollup);
	connect(definition, trigger.name, asJson);
	connect(definition, asJson.name, log);
	definition.settings.saveDataSuccessExecution = 'none';
	return { ...definition, name: database };
}
