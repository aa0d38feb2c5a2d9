// Follows "Moving a workflow to version 2" in docs/versions.md.
import { ObjectId } from 'mongodb';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();

test('a version 1 mirror moves with its checkpoint, and both remedies for its text IDs work', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const [orders, mirror] = ['orders', 'mirror'].map((name) => mongo.db.collection<any>(name));
	const contentOf = (collection) => collection.find().sort('_id').toArray();
	const holds = (filter) => waitFor(JSON.stringify(filter), () => mirror.findOne(filter));
	const write = { operation: 'applyChanges', database, collection: 'mirror' };
	const [first, second, third] = [new ObjectId(), new ObjectId(), new ObjectId()];

	await orders.insertOne({ _id: first });
	const options = { startupMode: 'copyExisting' };
	const workflow = await n8n.publish(
		chain(
			triggerNode(credential, { database, collection: 'orders', options }),
			writeNode(credential, write),
		),
	);
	await workflow.endedExecutions(1);
	const change = async (at: number, parameters: object) =>
		await workflow.edit(({ nodes }) => Object.assign(nodes[at].parameters.options!, parameters));

	const store = { checkpointStore: 'collection', checkpointName: 'orders mirror' };
	await change(0, store);
	await workflow.publish();
	await orders.insertOne({ _id: second });
	await holds({ _id: `${second}` });
	await workflow.endedExecutions(2);
	await workflow.unpublish();
	await orders.updateOne({ _id: first }, { $set: { status: 'paid' } });
	await orders.insertOne({ _id: third });

	const collection = { __rl: true, mode: 'name', value: 'orders' };
	const { nodes } = chain(
		triggerNode(
			credential,
			{ database, collection, ...options, options: store },
			{ typeVersion: 2 },
		),
		writeNode(credential, { ...write, options: {} }, { typeVersion: 2 }),
	);
	await workflow.edit((definition) => (definition.nodes = nodes));
	await workflow.publish();
	const [, , refused] = await workflow.endedExecutions(3);
	expect(refused.error?.message).toContain('The mirror holds its IDs as text');
	expect(await contentOf(mirror)).toEqual([{ _id: `${first}` }, { _id: `${second}` }]);

	await change(1, { matchTypes: false });
	await workflow.publish();
	await holds({ _id: `${third}` });
	expect(await contentOf(mirror)).toEqual(JSON.parse(JSON.stringify(await contentOf(orders))));
	const succeeded = await waitFor('the last execution to end', async () => {
		const executions = (await workflow.endedExecutions()).filter(({ error }) => !error);
		const events = executions.flatMap((execution) => execution.json('Trigger') as any[]);
		return events.length >= 4 && events;
	});
	expect(succeeded.map((event) => `${event.operationType} ${event.documentKey._id}`)).toEqual([
		`insert ${first}`,
		`insert ${second}`,
		`update ${first}`,
		`insert ${third}`,
	]);

	await workflow.unpublish();
	await mirror.deleteMany();
	await change(0, { forceDeleteTempCheckpointLocation: true });
	await change(1, { matchTypes: true });
	await workflow.publish();
	await holds({ _id: third });
	expect(await contentOf(mirror)).toEqual(await contentOf(orders));
});
