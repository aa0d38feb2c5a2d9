import type { IDataObject, INodeExecutionData } from 'n8n-workflow';

import { Pacer } from '../../core/support/pacer';
import {
	countOutcomes,
	type DoneOutcome,
	isFault,
	type WriteReport,
} from '../../core/write/model/outcome';
import { errorJson, itemJson, resultJson } from '../../core/write/model/report';

/** With an error output, n8n takes an item that has an `error` and no other fields than these for a failure. */
const FAILURE_FIELDS = ['error', 'message', 'details'];

const looksFailed = (json: IDataObject): boolean =>
	!!json.error && Object.keys(json).every((name) => FAILURE_FIELDS.includes(name));

/**
 * n8n 1 does not know a failure by `error` and `details`, but it does by the item's own `error`.
 * That one is hidden from n8n's copy of the item, whose fields it would otherwise replace.
 */
const markedAsFailed = (item: INodeExecutionData): INodeExecutionData =>
	Object.defineProperty(item, 'error', { value: { message: item.json.error }, writable: true });

/** Gives each group one output item, paired with all the input items that went into it. */
function groupCollector(
	output: INodeExecutionData[],
): (outcome: DoneOutcome, item: number) => void {
	const pairings = new Map<object | string, Array<{ item: number }>>();
	return ({ group, status }, item) => {
		// A repeat that came back with other content has no group to show.
		const key = group ?? status;
		let pairedItem = pairings.get(key);
		if (!pairedItem) {
			pairings.set(key, (pairedItem = []));
			output.push({ json: (group ?? { status }) as IDataObject, pairedItem });
		}
		pairedItem.push({ item });
	};
}

export async function outputItems(
	input: INodeExecutionData[],
	{ outcomes, settings }: WriteReport,
	hasErrorOutput: boolean,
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
			const failed = { json: errorJson(outcome) as IDataObject, pairedItem };
			output.push(hasErrorOutput ? markedAsFailed(failed) : failed);
		} else if (settings?.output === 'results') {
			output.push({ json: resultJson(outcome, extended) as IDataObject, pairedItem });
		} else if (settings?.output === 'items' && settings.operation === 'rollup') {
			addToGroup(outcome, item);
		} else if (settings?.output !== 'summary') {
			const { json, binary } = input[item];
			let written = itemJson(json, outcome, extended) as IDataObject;
			if (hasErrorOutput && looksFailed(written)) written = { ...written, status: outcome.status };
			output.push(binary ? { json: written, binary, pairedItem } : { json: written, pairedItem });
		}
		if (item % 32 === 0 && pacer.isDue()) await pacer.pause();
	}
	return output;
}
