import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { Long, ObjectId } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';
import { freePort, LOOPBACK } from '../../../scripts/harness/ports';
import { useMongo } from '../../support/mongo';
import { chain, itemsInput, node, PACKAGE_NAME, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const notes = () => mongo.db.collection<any>('notes').find().sort({ _id: 1 }).toArray();

let model: Server | undefined;
afterEach(() => void model?.close().closeAllConnections());

/** A chat endpoint that calls its one tool with each document in turn, and then says "Done". */
async function startModel(documents: unknown[]) {
	const requests: any[] = [];
	model = createServer(async (request, response) => {
		const body: any = await json(request);
		const turn = requests.push(body) - 1;
		const call = {
			name: body.tools[0].function.name,
			arguments: JSON.stringify({ Document: documents[turn] }),
		};
		const message =
			turn < documents.length
				? { content: null, tool_calls: [{ id: `call_${turn}`, type: 'function', function: call }] }
				: { content: 'Done' };
		response.setHeader('content-type', 'application/json').end(
			JSON.stringify({
				id: `reply_${turn}`,
				choices: [{ index: 0, message: { role: 'assistant', ...message }, finish_reason: 'stop' }],
				usage: { prompt_tokens: 1, completion_tokens: 1, total_tokens: 2 },
			}),
		);
	});
	const port = await freePort();
	await once(model.listen(port, LOOPBACK), 'listening');
	return { url: `http://${LOOPBACK}:${port}/v1`, requests };
}

async function runAgent(
	documents: unknown[],
	type: string,
	parameters: INodeParameters,
	{ agentVersion = 3.1, ...extras }: Partial<INode> & { agentVersion?: number } = {},
) {
	const { url, requests } = await startModel(documents);
	const definition = chain(
		itemsInput(),
		node(
			'@n8n/n8n-nodes-langchain.agent',
			'Agent',
			{ promptType: 'define', text: 'Save these notes', options: { enableStreaming: false } },
			{ typeVersion: agentVersion },
		),
	);
	const openAiApi = await n8n.createCredential({ apiKey: 'none', url }, { type: 'openAiApi' });
	definition.nodes.push(
		node(
			'@n8n/n8n-nodes-langchain.lmChatOpenAi',
			'Model',
			{ model: { __rl: true, mode: 'id', value: 'scripted' }, options: {} },
			{ typeVersion: 1.2, credentials: { openAiApi } },
		),
		writeNode(
			await n8n.createCredential(mongo.uri),
			{
				database: mongo.db.databaseName,
				collection: 'notes',
				dataMode: 'json',
				document: `={{ $fromAI('Document', '', '${type}') }}`,
				...parameters,
			},
			{ type: `${PACKAGE_NAME}.mongoDbWriteTool`, ...extras },
		),
	);
	for (const [from, kind] of [
		['Model', 'ai_languageModel'],
		['Write', 'ai_tool'],
	] as const) {
		definition.connections[from] = { [kind]: [[{ node: 'Agent', type: kind, index: 0 }]] };
	}
	const execution = await (await n8n.publish(definition)).feed([{ topic: 'notes' }]);
	expect(execution.error).toBeUndefined();
	expect(execution.json('Agent')).toEqual([{ output: 'Done' }]);
	const answers = requests.at(-1).messages.filter(({ role }: any) => role === 'tool');
	return {
		tool: requests[0].tools[0].function,
		answers: answers.map(({ content }: any) => content),
	};
}

test('an agent writes typed documents, and is told of the one that was refused', async () => {
	const { tool, answers } = await runAgent(
		[{ text: 'first', due: { $date: '2025-03-01T00:00:00Z' } }, { _id: 1 }, { _id: 1 }, { _id: 2 }],
		'json',
		{ operation: 'insert', options: { output: 'results' } },
	);
	const stored = await notes();
	expect(stored).toEqual([
		{ _id: 1 },
		{ _id: 2 },
		{ _id: expect.any(ObjectId), text: 'first', due: new Date('2025-03-01') },
	]);
	expect(Object.keys(tool.parameters.properties)).toEqual(['Document']);
	expect(JSON.parse(answers[0])).toEqual([{ status: 'inserted', _id: `${stored[2]._id}` }]);
	expect(answers[2]).toMatch(/MongoDB refused the item: E11000/);
});

test('a document given as text keeps its digits, and each call counts under a checkpoint', async () => {
	const { answers } = await runAgent(['{"_id": 1, "n": 9007199254740993}', '{"n": 2}'], 'string', {
		options: { checkpointStore: 'collection' },
	});
	const stored = await notes();
	expect(stored).toEqual([
		{ _id: 1, n: Long.fromString('9007199254740993') },
		{ _id: expect.any(ObjectId), n: 2 },
	]);
	expect(answers[1]).toContain(`${stored[1]._id}`);
});

test("an agent's id, given as text, matches its document in version 2", async () => {
	const _id = new ObjectId();
	await mongo.db.collection('notes').insertOne({ _id, due: new Date(0) });
	const document = { _id: _id.toHexString(), due: '2025-03-01T00:00:00Z' };
	await runAgent([document], 'json', { operation: 'update' }, { typeVersion: 2 });
	expect(await notes()).toEqual([{ _id, due: new Date('2025-03-01') }]);
});

// From version 3 an agent has n8n's engine run its tools. Before, it runs and retries them itself.
test.each([2.2, 3.1])(
	'Retry On Fail writes each call of an agent %s once, also when its outcome was unknown',
	async (agentVersion) => {
		const failure = await mongo.failCommand({
			failCommands: ['insert'],
			namespace: `${mongo.db.databaseName}.notes`,
			writeConcernError: { code: 64, errmsg: 'waiting for replication timed out' },
		});
		await runAgent(
			[{ error: 'timeout' }, { error: 'timeout' }],
			'json',
			{ operation: 'insert' },
			{ agentVersion, retryOnFail: true, waitBetweenTries: 1 },
		);
		expect(await failure.off()).toBe(1);
		expect(await notes()).toHaveLength(2);
	},
);

test('MongoDB Write is offered as a tool, and the trigger is not', async () => {
	const { url, cookie } = n8n.session;
	const types: any = await (await fetch(`${url}/types/nodes.json`, { headers: { cookie } })).json();
	const ours = types
		.map(({ name }: any) => name)
		.filter((name: string) => name.startsWith(PACKAGE_NAME));
	expect(ours.sort()).toEqual(
		['mongoDbChangeStreamTrigger', 'mongoDbWrite', 'mongoDbWriteTool'].map(
			(name) => `${PACKAGE_NAME}.${name}`,
		),
	);
});
