import {
	type IExecuteFunctions,
	type INodeExecutionData,
	type INodeType,
	type INodeTypeDescription,
	NodeConnectionTypes,
} from 'n8n-workflow';

import { explainError } from '../../core/connection/explainError';
import { allOutcomes, isFault, type ItemOutcome, type WriteReport } from '../../core/write/outcome';
import { stopError } from '../../core/write/report';
import { runWrite } from '../../core/write/runWrite';
import { credentialReference, credentialTest } from '../shared/credential';
import { listSearch } from '../shared/locators';
import { toNodeError } from '../shared/nodeError';
import { writeProperties } from './description';
import { outputItems } from './outputItems';
import { readRequest } from './readRequest';

/**
 * By first input item: n8n makes new item objects for each run of a node, and hands the same ones
 * to each attempt of Retry On Fail. The execute data would not do, as an agent's tool calls share it.
 */
const failedAttempts = new WeakMap<object, ItemOutcome[]>();

async function write(context: IExecuteFunctions): Promise<WriteReport> {
	const earlierOutcomes = failedAttempts.get(context.getInputData()[0]);
	try {
		return await runWrite({ ...(await readRequest(context)), earlierOutcomes });
	} catch (error) {
		// Thrown on, it would make n8n pass the input along as written when set to continue.
		const untried = allOutcomes(context.getInputData().length, new Map(), explainError(error));
		return { outcomes: earlierOutcomes ?? untried, warnings: [] };
	}
}

export class MongoDbWrite implements INodeType {
	description: INodeTypeDescription = {
		displayName: 'MongoDB Write',
		name: 'mongoDbWrite',
		icon: { light: 'file:../../icons/write.svg', dark: 'file:../../icons/write.dark.svg' },
		group: ['output'],
		version: 1,
		subtitle:
			'={{ ($parameter.operation === "applyChanges" ? "apply changes" : $parameter.operation) + (($parameter.collection?.value ?? $parameter.collection) ? ": " + ($parameter.collection.value ?? $parameter.collection) : "") }}',
		description: 'Insert, update, delete, mirror or roll up documents in MongoDB, in bulk',
		defaults: { name: 'MongoDB Write' },
		usableAsTool: true,
		inputs: [NodeConnectionTypes.Main],
		outputs: [NodeConnectionTypes.Main],
		credentials: [credentialReference],
		properties: writeProperties,
	};

	methods = { credentialTest, listSearch };

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		const report = await write(this);
		for (const message of report.warnings) {
			this.addExecutionHints({ message, type: 'warning', location: 'outputPane' });
		}
		if (report.outcomes.some(isFault)) failedAttempts.set(this.getInputData()[0], report.outcomes);
		const stop = this.continueOnFail() ? undefined : stopError(report.outcomes);
		if (stop) throw toNodeError(this.getNode(), stop.error, stop.index);
		return [await outputItems(this.getInputData(), report)];
	}
}
