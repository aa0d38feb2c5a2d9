import { randomUUID } from 'node:crypto';
import type { IConnections, INode, INodeParameters, IWorkflowSettings } from 'n8n-workflow';

export const PACKAGE_NAME = 'n8n-nodes-mongodb-streams';
export const CREDENTIAL_TYPE = 'mongoDbStreamsApi';
export const WEBHOOK_TYPE = 'n8n-nodes-base.webhook';
const NODE_SPACING = 260;

export interface CredentialReference {
	id: string;
	name: string;
}

export interface WorkflowDefinition {
	name: string;
	nodes: INode[];
	connections: IConnections;
	settings: IWorkflowSettings;
}

/** `extras` holds what n8n keeps beside the parameters: `name`, `typeVersion`, `onError`... */
export function node(
	type: string,
	name: string,
	parameters: INodeParameters = {},
	extras: Partial<INode> = {},
): INode {
	return { id: randomUUID(), name, type, typeVersion: 1, position: [0, 0], parameters, ...extras };
}

/** Named `Write`. A `database` or `collection` given as text becomes a locator. */
export function writeNode(
	credential: CredentialReference,
	parameters: INodeParameters,
	extras: Partial<INode> = {},
): INode {
	return node(
		`${PACKAGE_NAME}.mongoDbWrite`,
		'Write',
		withLocators(parameters, ['database', 'collection']),
		{ credentials: { [CREDENTIAL_TYPE]: credential }, ...extras },
	);
}

/** Named `Trigger`. A `database` given as text becomes a locator. */
export function triggerNode(
	credential: CredentialReference,
	parameters: INodeParameters,
	extras: Partial<INode> = {},
): INode {
	return node(
		`${PACKAGE_NAME}.mongoDbChangeStreamTrigger`,
		'Trigger',
		withLocators(parameters, ['database']),
		{ credentials: { [CREDENTIAL_TYPE]: credential }, ...extras },
	);
}

export function codeNode(jsCode: string, extras: Partial<INode> = {}): INode {
	return node('n8n-nodes-base.code', 'Code', { jsCode }, { typeVersion: 2, ...extras });
}

/** The start of a workflow that `Workflow.feed` gives its items to. */
export function itemsInput(): INode[] {
	const path = randomUUID();
	return [
		node(
			WEBHOOK_TYPE,
			'Webhook',
			{ httpMethod: 'POST', path, responseMode: 'lastNode', responseData: 'allEntries' },
			{ typeVersion: 2, webhookId: path },
		),
		node('n8n-nodes-base.splitOut', 'Items', { fieldToSplitOut: 'body.items' }),
	];
}

/** A workflow in which each node feeds the next. */
export function chain(...steps: Array<INode | INode[]>): WorkflowDefinition {
	const nodes = steps
		.flat()
		.map((step, index): INode => ({ ...step, position: [index * NODE_SPACING, 0] }));
	const definition: WorkflowDefinition = {
		name: nodes.map(({ name }) => name).join(' -> '),
		nodes,
		connections: {},
		settings: { executionOrder: 'v1' },
	};
	nodes.slice(1).forEach((to, index) => connect(definition, nodes[index].name, to));
	return definition;
}

/** Adds a branch or a loop. A node that the workflow does not have yet is added. */
export function connect(
	definition: WorkflowDefinition,
	from: string,
	to: INode,
	output = 0,
): WorkflowDefinition {
	const outputs = (definition.connections[from] ??= { main: [] }).main;
	while (outputs.length <= output) outputs.push([]);
	if (!definition.nodes.some(({ name }) => name === to.name)) {
		const [x, y] = definition.nodes.find(({ name }) => name === from)?.position ?? [0, 0];
		const row = outputs.flat().length;
		definition.nodes.push({ ...to, position: [x + NODE_SPACING, y + row * NODE_SPACING] });
	}
	outputs[output]?.push({ node: to.name, type: 'main', index: 0 });
	return definition;
}

function withLocators(parameters: INodeParameters, names: string[]): INodeParameters {
	const located = { ...parameters };
	for (const name of names) {
		const value = parameters[name];
		if (typeof value === 'string') located[name] = { __rl: true, mode: 'name', value };
	}
	return located;
}
