import {
	chain,
	flowNode,
	functionNode,
	type FlowNode,
} from '../../scripts/harness/nodeRed/flowBuilder';
import {
	startNodeRed,
	type NodeRed,
	type NodeRedOptions,
} from '../../scripts/harness/nodeRed/nodeRed';
import { waitFor } from '../../scripts/harness/waitFor';

export * from '../../scripts/harness/nodeRed/flowBuilder';

const START_TIMEOUT_MS = 300_000;

/** Keeps each message that reaches it, for `seen(node)`, and passes it on. */
export function recorder(): FlowNode {
	const node = functionNode('');
	node.func = `const seen = global.get('${node.id}') ?? [];
		seen.push(RED.util.cloneMessage(msg));
		global.set('${node.id}', seen);
		return msg;`;
	return node;
}

/** A Catch, Status or Complete node for `watched`, and last the recorder behind it. */
export const recorderOf = (type: 'catch' | 'status' | 'complete', watched: FlowNode) =>
	chain(flowNode(type, { scope: [watched.id], y: 200 }), recorder());

const route = (url: string, func: string, properties = {}) => [
	flowNode('http in', { url, method: 'post' }),
	functionNode(func, properties),
	flowNode('http response', { wires: [] }),
];

/** Call at the top of a test file, before `useMongo()`. Flows are removed after each test. */
export function useNodeRed(options?: NodeRedOptions) {
	let server: NodeRed;
	let logStart = 0;
	const reader = chain(
		...route('/seen', 'msg.payload = global.get(msg.payload.id) ?? []; return msg;'),
	);

	beforeAll(async () => {
		server = await startNodeRed(options);
	}, START_TIMEOUT_MS);
	afterEach(async () => {
		await server.deploy([]);
		logStart = server.log().length;
	});
	afterAll(() => server?.dispose());

	const seen = (node: FlowNode) => server.request<any[]>('POST', '/seen', { id: node.id });
	return {
		get server() {
			return server;
		},
		/** What Node-RED has logged during this test. */
		log: () => server.log().slice(logStart),
		deploy: (nodes: FlowNode[], kind?: 'full' | 'nodes') =>
			server.deploy([...new Set([...reader, ...nodes])], kind),
		seen,
		/** Waits until a recorder has at least `count` messages. */
		received: (node: FlowNode, count: number) =>
			waitFor(`${count} messages`, async () => {
				const messages = await seen(node);
				return messages.length >= count && messages;
			}),
		/** Nodes to deploy, and a function that sends messages into `target` in one go. */
		inlet(target: FlowNode) {
			const url = `/into/${target.id}`;
			const nodes = route(url, 'return [{ res: msg.res }, msg.payload];', { outputs: 2 });
			chain(...nodes);
			(nodes[1].wires as string[][]).push([target.id]);
			return { nodes, send: (...messages: object[]) => server.request('POST', url, messages) };
		},
	};
}
