import {
	chain,
	connectionNode,
	type FlowNode,
	flowNode,
	functionNode,
	writeNode,
} from '../../scripts/harness/nodeRed/flowBuilder';
import { startNodeRed } from '../../scripts/harness/nodeRed/nodeRed';
import { interleave, type Row } from '../contest';
import { itemOf } from '../nodes/items';
import { DATABASE, type Stage } from '../stage';
import { demandItems, freshTarget, SMALL, TARGET } from '../writeRuns';

const PEER = 'node-red-contrib-mongodb4';
const PEER_VERSION = '3.4.0';

/** POST a list of payloads; each becomes a message, and the answer is the time until all came out. */
function timedFlow(url: string, contestant: FlowNode): FlowNode[] {
	const send = `flow.set('run', { request: msg, left: msg.payload.length, startedAt: Date.now() });
		return [msg.payload.map((payload) => ({ payload }))];`;
	const count = `const run = flow.get('run');
		if (--run.left === 0) return { ...run.request, payload: { ms: Date.now() - run.startedAt } };`;
	return chain(
		flowNode('http in', { url, method: 'post' }),
		functionNode(send),
		contestant,
		functionNode(count),
		flowNode('http response', { wires: [] }),
	);
}

export async function* nodeRed(stage: Stage): AsyncGenerator<Row> {
	const count = stage.scaled(10_000);
	const { uri } = stage.local;
	const connection = connectionNode(uri);
	const client = {
		id: 'peer',
		type: 'mongodb4-client',
		uri,
		dbName: DATABASE,
		uriTabActive: 'tab-uri-advanced',
		advanced: '{}',
	};
	const peer = flowNode('mongodb4', {
		clientNode: client.id,
		mode: 'collection',
		collection: TARGET,
		operation: 'insertOne',
	});
	const host = await startNodeRed({ packages: [`${PEER}@${PEER_VERSION}`] });
	try {
		await host.deploy([
			...[connection, client],
			...timedFlow(
				'/ours',
				writeNode(connection, { operation: 'insert', database: DATABASE, collection: TARGET }),
			),
			...timedFlow('/theirs', peer),
		]);
		const documents = Array.from({ length: count }, (_, n) => itemOf(n, { bytes: SMALL, run: 1 }));
		const timed = (path: string, payloads: unknown[]) => async (): Promise<number> => {
			const target = await freshTarget(stage);
			const { ms } = await host.request<{ ms: number }>('POST', path, payloads);
			await demandItems(target, count);
			return (count / ms) * 1000;
		};
		// The peer's payload is the list of the driver method's arguments.
		const contestants = {
			ours: timed('/ours', documents),
			theirs: timed(
				'/theirs',
				documents.map((document) => [document]),
			),
		};
		await interleave(1, contestants);
		const rates = await interleave(stage.options.rounds, contestants);
		yield {
			work: 'Node-RED, 10,000 messages of one document',
			beside: PEER,
			unit: 'messages/s',
			...rates,
			atLeast: 5,
		};
	} finally {
		await host.dispose();
	}
}
