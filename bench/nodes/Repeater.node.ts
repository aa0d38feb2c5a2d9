import type {
	IExecuteFunctions,
	INodeExecutionData,
	INodeType,
	IRun,
	ITriggerFunctions,
	ITriggerResponse,
} from 'n8n-workflow';

import { describe } from './describe';

export interface RepeaterSettings {
	count: number;
}

let batch: INodeExecutionData[] = [];

export function keepIfLargest(items: INodeExecutionData[]): void {
	if (items.length > batch.length) batch = items;
}

/** A trigger that costs nothing: it outputs the kept batch again and again, up to `count` items. */
export class Repeater implements INodeType {
	description = describe('repeater', true);

	async trigger(this: ITriggerFunctions): Promise<ITriggerResponse> {
		const { count } = JSON.parse(this.getNodeParameter('settings') as string) as RepeaterSettings;
		const repeat = async (): Promise<void> => {
			for (let left = count; left > 0; left -= batch.length) {
				const done = this.helpers.createDeferredPromise<IRun>();
				this.emit([[{ json: { left } }]], undefined, done);
				await done.promise;
			}
			batch = [];
		};
		repeat().catch((error: Error) => this.emitError(error));
		return {};
	}

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		const pairedItem = { item: 0 };
		const items = batch.slice(0, this.getInputData()[0].json.left as number);
		return [items.map(({ json }) => ({ json, pairedItem }))];
	}
}
