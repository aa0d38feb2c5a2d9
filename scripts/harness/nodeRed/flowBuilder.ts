import { randomBytes } from 'node:crypto';

type Properties = Record<string, unknown>;

export interface FlowNode extends Properties {
	id: string;
	type: string;
}

export const TAB: FlowNode = { id: 'tab', type: 'tab', label: 'Flow' };

const newId = (): string => randomBytes(8).toString('hex');

/** A node on the one tab. Its id is new, and so is any checkpoint that goes by it. */
export function flowNode(type: string, properties: Properties = {}): FlowNode {
	return { id: newId(), type, z: TAB.id, x: 100, y: 60, wires: [[]], ...properties };
}

/** From a connection string, or from the dialog's values with their `credentials`. */
export function connectionNode(uriOrValues: string | Properties): FlowNode {
	const properties =
		typeof uriOrValues === 'string'
			? { configurationType: 'connectionString', credentials: { connectionString: uriOrValues } }
			: uriOrValues;
	return { id: newId(), type: 'mongodb-streams-connection', ...properties };
}

export const writeNode = (connection: FlowNode, properties: Properties): FlowNode =>
	flowNode('mongodb-streams-write', { connection: connection.id, ...properties });

export const streamNode = (connection: FlowNode, properties: Properties): FlowNode =>
	flowNode('mongodb-streams-change-stream', { connection: connection.id, ...properties });

export const ackNode = (properties: Properties = {}): FlowNode =>
	flowNode('mongodb-streams-ack', { wires: [], ...properties });

export const functionNode = (func: string, properties: Properties = {}): FlowNode =>
	flowNode('function', { func, outputs: 1, ...properties });

/** Wires each node to the next, in addition to the wires that it has, and returns them. */
export function chain(...nodes: FlowNode[]): FlowNode[] {
	for (const [index, next] of nodes.slice(1).entries()) {
		const from = nodes[index];
		(from.wires as string[][])[0].push(next.id);
		Object.assign(next, { x: Number(from.x) + 220, y: from.y });
	}
	return nodes;
}
