import {
	type IExecuteFunctions,
	type IRunExecutionData,
	NodeConnectionTypes,
	type NodeTypeAndVersion,
} from 'n8n-workflow';

const LOOP_TYPE = 'n8n-nodes-base.splitInBatches';

/** n8n's contexts have these members, but its types do not promise them. */
interface Internals {
	getConnections?(node: { name: string }, type: string): Array<unknown[] | null>;
	runExecutionData?: IRunExecutionData | null;
}

type Named = Pick<NodeTypeAndVersion, 'name' | 'type'>;

function joinsWires(context: IExecuteFunctions, node: Named): boolean {
	const inputs = (context as Internals).getConnections?.(node, NodeConnectionTypes.Main);
	return inputs?.some((wires) => (wires?.length ?? 0) > 1) ?? true;
}

/** A node runs once for each wire into an input, and a loop is one more wire. */
export function mayRunAgain(context: IExecuteFunctions, node: Named): boolean {
	const path = [node, ...context.getParentNodes(node.name)];
	return path.some((step) => joinsWires(context, step));
}

/** Whether the node is sure not to run again: nothing before it waits, and its loops are done. */
export function isLastRun(context: IExecuteFunctions, node: Named): boolean {
	const state = (context as Internals).runExecutionData?.executionData;
	if (!state) return false;
	const path = [node, ...context.getParentNodes(node.name)];
	const waiting = new Set([
		...state.nodeExecutionStack.map((entry) => entry.node.name),
		...Object.keys(state.waitingExecution),
	]);
	if (path.some(({ name }) => waiting.has(name))) return false;

	const behind = new Set(context.getChildNodes(node.name).map(({ name }) => name));
	if (!path.some(({ name }) => behind.has(name))) return true;
	const joins = path.filter(
		(step) => (step === node || behind.has(step.name)) && joinsWires(context, step),
	);
	const hasEnded = ({ name, type }: Named): boolean =>
		type === LOOP_TYPE && state.contextData[`node:${name}`]?.noItemsLeft === true;
	return joins.length > 0 && joins.every(hasEnded);
}
