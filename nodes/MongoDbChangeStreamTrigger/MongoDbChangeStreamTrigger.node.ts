import {
	type IExecuteFunctions,
	type INodeExecutionData,
	type INodeType,
	type INodeTypeDescription,
	type ITriggerFunctions,
	type ITriggerResponse,
	NodeConnectionTypes,
} from 'n8n-workflow';

import { credentialReference, credentialTest } from '../shared/credential';
import { listSearch } from '../shared/locators';
import { toNodeError, toOneLineError } from '../shared/nodeError';
import { beginExecution } from './beginExecution';
import { loadOptions, searchWatchable } from './collectionPicker';
import { searchFields } from './conditionsProperty';
import { hints, properties } from './description';
import { startTrigger } from './startTrigger';

export class MongoDbChangeStreamTrigger implements INodeType {
	description: INodeTypeDescription = {
		displayName: 'MongoDB Change Stream Trigger',
		name: 'mongoDbChangeStreamTrigger',
		icon: { light: 'file:../../icons/trigger.svg', dark: 'file:../../icons/trigger.dark.svg' },
		group: ['trigger'],
		version: [1, 2],
		defaultVersion: 2,
		subtitle:
			'={{ "watch" + [$parameter.collection?.value ?? $parameter.collection].map((names) => names ? ": " + (names === "*" ? "all collections" : names) : "")[0] }}',
		description: 'Starts the workflow when documents change in MongoDB, and misses none',
		eventTriggerDescription: 'Waiting for a change in MongoDB',
		activationMessage: 'Changes in MongoDB now start this workflow.',
		defaults: { name: 'MongoDB Change Stream Trigger' },
		inputs: [],
		outputs: [NodeConnectionTypes.Main],
		credentials: [credentialReference],
		hints,
		properties,
	};

	methods = {
		credentialTest,
		listSearch: { ...listSearch, searchWatchable, searchFields },
		loadOptions,
	};

	async trigger(this: ITriggerFunctions): Promise<ITriggerResponse> {
		try {
			return await startTrigger(this);
		} catch (error) {
			throw toOneLineError(this.getNode(), error);
		}
	}

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		try {
			return [await beginExecution(this)];
		} catch (error) {
			throw toNodeError(this.getNode(), error);
		}
	}
}
