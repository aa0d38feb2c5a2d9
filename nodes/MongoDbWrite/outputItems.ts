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
	for (let item = 0; item < outcomes.length; item++) {
		const outcome = outcomes[item];
		const pairedItem = { item };
		if (isFault(outcome)) {
			output.push({ json: errorJson(outcome) as IDataObject, pairedItem });
		} else if (settings?.output === 'results') {
			output.push({ json: resultJson(outcome, extended) as IDataObject, pairedItem });
		} else if (settings?.output === 'items' && settings.operation === 'rollup') {
			addToGroup(outcome, item);
		} else if (settings?.output !== 'summary') {
			const { json, binary } = input[item];
			const written = itemJson(json, outcome, extended) as IDataObject;
			output.push(binary ? { json: written, binary, pairedItem } : { json: written, pairedItem });
		}
		if (item % 32 === 0 && pacer.isDue()) await pacer.pause();
	}
	return output;
}
