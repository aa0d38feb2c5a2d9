import {
	type IExecuteFunctions,
	type INodeExecutionData,
	type INodeType,
	type INodeTypeDescription,
	NodeConnectionTypes,
} from 'n8n-workflow';

import { stopError, withFailureNotice } from '../../core/write/model/report';
import { credentialReference, credentialTest } from '../shared/credential';
import { readFailureNotice } from '../shared/failureNotice';
import { listSearch } from '../shared/locators';
import { toNodeError } from '../shared/nodeError';
import { writeRemaining } from './attempts';
import { writeProperties } from './description';
import { searchIdFields } from './idFieldsPicker';
import { outputItems } from './outputItems';

export class MongoDbWrite implements INodeType {
	description: INodeTypeDescription = {
		displayName: 'MongoDB Write',
		name: 'mongoDbWrite',
		icon: { light: 'file:../../icons/write.svg', dark: 'file:../../icons/write.dark.svg' },
		group: ['output'],
		version: [1, 2],
		defaultVersion: 2,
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

	methods = { credentialTest, listSearch: { ...listSearch, searchIdFields } };

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		// n8n copies the whole node for each call.
		const node = this.getNode();
		const report = await writeRemaining(this, node);
		for (const message of report.warnings) {
			this.addExecutionHints({ message, type: 'warning', location: 'outputPane' });
		}
		const stop = this.continueOnFail() ? undefined : stopError(report.outcomes);
		if (stop) {
			const item = stop.index === undefined ? undefined : this.getInputData()[stop.index].json;
			const error = withFailureNotice(stop.error, item, readFailureNotice(this));
			throw toNodeError(node, error, stop.index);
		}
		return [await outputItems(this.getInputData(), report, node.onError === 'continueErrorOutput')];
	}
}
