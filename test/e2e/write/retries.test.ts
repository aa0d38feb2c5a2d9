import { useMongo, waitFor } from '../../support/mongo';
import { chain, itemsInput, node, useN8n, writeNode } from '../../support/n8n';
import { counter, retryCases } from '../../support/retryCases';

const n8n = useN8n();
const mongo = useMongo();

retryCases(() => ({ n8n, home: n8n.places.home }), mongo);

test("an execution that a timer wakes knows earlier batches, and leaves other nodes' data", async () => {
	const start = itemsInput();
	start[0].parameters.responseMode = 'onReceived';
	// A plain wait of a second would keep the execution in memory.
	const limit = { limitWaitTime: true, resumeAmount: 1, resumeUnit: 'seconds' };
	const wait = node('n8n-nodes-base.wait', 'Wait', { resume: 'webhook', ...limit });
	const write = writeNode(await n8n.createCredential(mongo.uri), {
		...{ operation: 'insert', database: mongo.db.databaseName, collection: 'rows' },
		options: { checkpointStore: 'staticData', batchId: 'same' },
	});
	const workflow = await n8n.publish(chain(start, counter(), wait, write));
	const seen = async () => ((await workflow.staticData()) as any)?.global.seen;
	for (const count of [1, 2]) {
		await workflow.feed([{ n: 1 }]);
		await waitFor('the static data', async () => (await seen()) === count, { timeoutMs: 5000 });
	}
	// n8n looks for executions that are due once a minute.
	await waitFor(
		'both executions to go on',
		async () => (await workflow.executions()).every(({ status }) => status === 'success'),
		{ timeoutMs: 90_000, intervalMs: 500 },
	);
	expect([await mongo.db.collection('rows').countDocuments(), await seen()]).toEqual([1, 2]);
});
