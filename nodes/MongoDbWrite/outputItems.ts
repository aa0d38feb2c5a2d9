import type { IDataObject, INodeExecutionData } from 'n8n-workflow';

import { countOutcomes, isFault, type WriteReport } from '../../core/write/outcome';
import { Pacer } from '../../core/pacer';
import { errorJson, itemJson, resultJson } from '../../core/write/report';
import { groupCollector } from './groupItems';

export async function outputItems(
	input: INodeExecutionData[],
	{ outcomes, settings }: WriteReport,
): Promise<INodeExecutionData[]> {
	const extended = settings?.outputExtendedJson ?? false;
	const output: INodeExecutionData[] = [];
	if (settings?.output === 'summary') {
		output.push({ json: countOutcomes(outcomes), pairedItem: input.map((_, item) => ({ item })) });
	}
	const addToGroup = groupCollector(output);
	const pacer = new Pacer();
	for (const [item, outcome] of outcomes.entries()) {
		const pairedItem = { item };
		if (isFault(outcome)) {
			output.push({ json: errorJson(outcome) as IDataObject, pairedItem });
		} else if (settings?.output === 'results') {
			output.push({ json: resultJson(outcome, extended) as IDataObject, pairedItem });
		} else if (settings?.output === 'items' && settings.operation === 'rollup') {
			addToGroup(outcome, item);
		} else if (settings?.output !== 'summary') {
			const { json, binary } = input[item];
			output.push({
				json: itemJson(json, outcome, extended) as IDataObject,
				...(binary && { binary }),
				pairedItem,
			});
		}
		if (pacer.isDue()) await pacer.pause();
	}
	return output;
}
