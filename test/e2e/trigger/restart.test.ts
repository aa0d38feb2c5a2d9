import { startMongo, waitFor } from '../../support/mongo';
import { chain, codeNode, startN8n, triggerNode } from '../../support/n8n';
import { insertIds, numbers } from '../../support/streamHost';

test('after kill -9, n8n starts while MongoDB is down, says so, and goes on with the next event', async () => {
	const [mongo, n8n] = await Promise.all([startMongo(), startN8n()]);
	try {
		const db = mongo.client.db('shop');
		const credential = await n8n.createCredential(`${mongo.uri}&serverSelectionTimeoutMS=2000`);
		const parameters = {
			database: 'shop',
			collection: 'rows',
			publishFullDocumentOnly: true,
			options: { maxBatchSize: 1 },
		};
		const counter = codeNode(
			"const data = $getWorkflowStaticData('global'); data.seen = (data.seen ?? 0) + 1; return $input.all();",
		);
		const workflow = await n8n.publish(chain(triggerNode(credential, parameters), counter));
		await insertIds(db, numbers(5));
		await workflow.endedExecutions(5);
		await n8n.server.kill();
		await insertIds(db, numbers(5, 6));
		await mongo.members[0].kill();

		await n8n.server.start();
		const report = (await workflow.endedExecutions(6))[5];
		expect(report.error.message).toMatch(/cannot be reached/);
		await mongo.members[0].start();
		const ids = await waitFor(
			'the last event',
			async () => {
				const succeeded = (await workflow.endedExecutions()).filter(
					({ status }) => status === 'success',
				);
				const seen = succeeded.map((execution) => execution.json('Code')[0]._id);
				return seen.includes(10) && seen;
			},
			{ timeoutMs: 60_000, intervalMs: 500 },
		);
		// The kill may fall between the end of the fifth execution and the saving of that fact.
		expect(ids.join()).toMatch(/^1,2,3,4,5,(5,)?6,7,8,9,10$/);
		expect((await workflow.staticData()).global.seen).toBe(ids.length);
	} finally {
		await Promise.all([n8n.server.dispose(), mongo.stop()]);
	}
}, 240_000);
