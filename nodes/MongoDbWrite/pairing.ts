import type {
	IExecuteFunctions,
	INode,
	INodeExecutionData,
	IPairedItemData,
	ISourceData,
} from 'n8n-workflow';

import type { Pairing } from '../../core/write/model/request';
import { runsOf } from '../shared/runData';
import { isTool } from './commitHost';

/** n8n pairs what these return by its order, unless the user's code says otherwise. */
const CODE_TYPE = /\.(code|function|aiTransform)$/;

/** Runs that the editor has put together from several tests may name each other as sources. */
const MAX_STEPS = 1000;

function onlyPair({ pairedItem }: INodeExecutionData): IPairedItemData | undefined {
	if (typeof pairedItem === 'number') return { item: pairedItem };
	if (!Array.isArray(pairedItem)) return pairedItem;
	return pairedItem.length === 1 ? pairedItem[0] : undefined;
}

/** Follows n8n's paired items from an output back to the node that started the execution. */
function startingItem(
	context: IExecuteFunctions,
	output: ISourceData | null | undefined,
	position: number,
): number | undefined {
	for (let source = output, index = position, steps = 0; source && steps < MAX_STEPS; steps++) {
		const run = runsOf(context, source.previousNode)?.[source.previousNodeRun ?? 0];
		if (!run) return undefined;
		if (!run.source?.some(Boolean)) return index;
		const item = run.data?.main?.[source.previousNodeOutput ?? 0]?.[index];
		const pair = item && onlyPair(item);
		if (!pair) return undefined;
		index = pair.item;
		source = pair.sourceOverwrite ?? run.source[pair.input ?? 0];
	}
	return undefined;
}

/** Undefined for a tool, whose input is the agent's and no node's output. */
export function pairing(context: IExecuteFunctions, node: INode): Pairing | undefined {
	if (isTool(node)) return undefined;
	const input = context.getExecuteData().source?.main?.[0];
	return {
		sourceOf: (index) => startingItem(context, input, index),
		isByOrder: context.getParentNodes(node.name).some(({ type }) => CODE_TYPE.test(type)),
	};
}
