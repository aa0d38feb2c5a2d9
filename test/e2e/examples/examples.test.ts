import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';

import { BSON, type Db, Decimal128, Double, Long, ObjectId } from 'mongodb';

import { example, examplePath } from '../../support/examples';
import { storedDocuments } from '../../support/fixtures';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const collection = (name: string) => mongo.db.collection<any>(name);
const holds = (name: string, count: number, filter = {}) =>
	waitFor(
		`${count} in ${name}`,
		async () => (await collection(name).countDocuments(filter)) === count,
	);

const names: string[] = [];

/** Registers the example, so that the last test can tell whether one is left out. */
function testExample(name: string, body: (load: (mirror?: Db) => Promise<any>) => Promise<void>) {
	names.push(name);
	test(name, () =>
		body(async (mirror = mongo.db) =>
			example(name, await n8n.createCredential(mongo.uri), { shop: mongo.db, shop_mirror: mirror }),
		),
	);
}

testExample('mirror-database', async (load) => {
	const mirror = mongo.freshDatabase();
	const contentOf = async (db: Db) => {
		const read = (name: string) =>
			db.collection(name).find({}, { promoteValues: false }).sort({ _id: 1 }).toArray();
		return BSON.EJSON.stringify([await read('orders'), await read('returns')], { relaxed: false });
	};
	await collection('orders').insertMany([
		{ _id: 1, total: Decimal128.fromString('0.10'), at: new Date(0) },
		{ _id: 2 },
		{ _id: new ObjectId(), serial: Long.fromString('9007199254740993') },
	]);
	await n8n.publish(await load(mirror));
	await collection('orders').updateOne({ _id: 1 }, { $set: { weight: new Double(2) } });
	await collection('orders').deleteOne({ _id: 2 });
	await collection('returns').insertOne({ order: 1 });

	await waitFor('the last change', () => mirror.collection('returns').findOne());
	const source = await contentOf(mongo.db);
	await waitFor('equal content', async () => (await contentOf(mirror)) === source);
	expect(await mirror.collection('orders').countDocuments()).toBe(2);
});

testExample('live-rollup', async (load) => {
	const order = (country: string, time: string, total: string) => ({
		country,
		createdAt: new Date(time),
		total: Decimal128.fromString(total),
	});
	await collection('orders').insertOne(order('DE', '2025-03-01T08:00Z', '0.10'));
	await n8n.publish(await load());
	await collection('orders').insertMany([
		order('DE', '2025-03-01T20:00Z', '0.20'),
		order('FR', '2025-03-02T08:00Z', '5'),
	]);

	await holds('daily_sales', 2);
	const days = await collection('daily_sales').find().sort({ day: 1 }).toArray();
	expect(
		days.map((d) => [d.country, d.day, d.orders, Number(`${d.revenue}`), Number(`${d.average}`)]),
	).toEqual([
		['DE', new Date('2025-03-01'), 2, 0.3, 0.15],
		['FR', new Date('2025-03-02'), 1, 5, 5],
	]);

	const total = Decimal128.fromString('0.70');
	await collection('orders').updateOne(
		{ total: Decimal128.fromString('0.10') },
		{ $set: { total } },
	);
	await collection('orders').deleteOne({ country: 'FR' });
	await holds('daily_sales', 1);
	await holds('daily_sales', 1, { orders: 2, revenue: Decimal128.fromString('0.90') });
});

testExample('import-csv', async (load) => {
	const definition = await load();
	const workflow = await n8n.publish(definition);
	const upload = async (text: string, run: number) => {
		const body = new FormData();
		body.set('field-0', new Blob([text], { type: 'text/csv' }), 'products.csv');
		const url = `${n8n.session.url}/form/${definition.nodes[0].webhookId}`;
		expect((await fetch(url, { method: 'POST', body })).status).toBe(200);
		expect((await workflow.endedExecutions(run))[run - 1].error).toBeUndefined();
	};
	const sampleInNote = definition.nodes.at(-1).parameters.content.split('```')[1].trim();
	await upload(sampleInNote, 1);
	// As a spreadsheet saves it.
	await upload(`\uFEFF${sampleInNote.replace(',12,', ',11,').replace('\n', '\r\n')}\r\n`, 2);

	expect(await collection('products').find().toArray()).toEqual([
		{
			_id: expect.any(ObjectId),
			sku: '00417',
			name: 'Desk lamp',
			price: Decimal128.fromString('19.90'),
			stock: 11,
			active: true,
			released: new Date('2025-04-03'),
		},
	]);
});

testExample('react-to-field-change', async (load) => {
	const workflow = await n8n.publish(await load());
	const { insertedId: _id } = await collection('orders').insertOne({ status: 'new' });
	await collection('orders').updateOne({ _id }, { $set: { note: 'ring twice' } });
	await collection('orders').updateOne({ _id }, { $set: { status: 'paid' } });

	const executions = await workflow.endedExecutions(1);
	expect(executions.flatMap((execution) => execution.json('Status changed'))).toHaveLength(1);
	expect(await collection('status_log').find().toArray()).toMatchObject([
		{ documentKey: { _id }, fullDocument: { _id, status: 'paid' } },
	]);
});

testExample('write-back', async (load) => {
	const workflow = await n8n.publish(await load());
	const order = (total: string) => ({ _id: new ObjectId(), total: Decimal128.fromString(total) });
	const [edited, deleted, last] = [order('50.00'), order('1'), order('19.90')];
	// The workflow sees the inserts only when the edit and the delete have happened too.
	await mongo.client.withSession((session) =>
		session.withTransaction(async () => {
			await collection('orders').insertMany([edited, deleted], { session });
			await collection('orders').updateOne(
				{ _id: edited._id },
				{ $set: { total: 60 } },
				{ session },
			);
			await collection('orders').deleteOne({ _id: deleted._id }, { session });
		}),
	);
	await holds('orders', 1, { freeShipping: true });
	await collection('orders').insertOne(last);
	await holds('orders', 1, { freeShipping: false });

	expect(await collection('orders').find().sort({ _id: 1 }).toArray()).toEqual([
		{ ...edited, total: 60, freeShipping: true },
		{ ...last, freeShipping: false },
	]);
	const executions = await workflow.endedExecutions((await workflow.executions()).length);
	expect(executions.flatMap((execution) => execution.json('New order'))).toHaveLength(3);
});

testExample('replay-from-a-time', async (load) => {
	const insertInNextSecond = async (_id: number) => {
		const start = ((await mongo.db.command({ ping: 1 })).operationTime.t + 1) * 1000;
		await waitFor('the next second', () => Date.now() >= start);
		await collection('orders').insertOne({ _id });
		return new Date(start).toISOString().slice(0, 19);
	};
	const times = [await insertInNextSecond(1), await insertInNextSecond(2)];
	const workflow = await n8n.createWorkflow(await load());
	const replayFrom = async (time: string, count: number) => {
		await workflow.edit(({ nodes, settings }) => {
			settings.timezone = 'UTC';
			nodes[0].parameters.startAtOperationTime = time;
		});
		await workflow.publish();
		await holds('order_history', count);
		return await collection('order_history').distinct('documentKey._id');
	};
	expect(await replayFrom(times[1], 1)).toEqual([2]);
	expect(await replayFrom(times[0], 2)).toEqual([1, 2]);
	await collection('orders').insertOne({ _id: 3 });
	await holds('order_history', 1, { 'documentKey._id': 3 });
	expect(await collection('order_history').countDocuments()).toBe(3);
});

testExample('replay-dead-letters', async (load) => {
	const LETTERS = '_mongodb_streams_dead_letters';
	const database = mongo.db.databaseName;
	const credential = await n8n.createCredential(mongo.uri);
	await mongo.db.createCollection('orders_archive', { validator: { total: { $exists: false } } });
	const failing = await n8n.publish(
		chain(
			triggerNode(
				credential,
				{ database, collection: 'orders', options: { onFailure: 'deadLetter', maxAttempts: 1 } },
				{ typeVersion: 2 },
			),
			writeNode(credential, { database, collection: 'orders_archive' }, { typeVersion: 2 }),
		),
	);
	const order = { _id: new ObjectId(), total: Decimal128.fromString('19.90') };
	await collection('orders').insertOne(order);
	await holds(LETTERS, 1);
	await failing.unpublish();
	await collection(LETTERS).insertMany(storedDocuments('0.1.0/dead-letters.json'));
	const ofDelete = { _id: 'delete', formatVersion: 1, event: '{"operationType":"delete"}' };
	await collection(LETTERS).insertOne(ofDelete);

	const definition = await load();
	definition.nodes[1].credentials = {
		mongoDb: await n8n.createCredential(
			{ configurationType: 'connectionString', connectionString: mongo.uri, database },
			{ type: 'mongoDb' },
		),
	};
	const replay = await n8n.createWorkflow(definition);
	const run = async () => await replay.execution(await replay.startManually());
	expect((await run()).error?.message).toContain('MongoDB refused the item');
	expect(await collection(LETTERS).countDocuments()).toBe(3);

	await mongo.db.command({ collMod: 'orders_archive', validator: {} });
	expect((await run()).error).toBeUndefined();
	expect(await collection('orders_archive').find().sort({ _id: 1 }).toArray()).toEqual([
		{ _id: 6, total: Decimal128.fromString('0.10'), at: new Date('2025-03-01') },
		order,
	]);
	expect(await collection(LETTERS).find().toArray()).toEqual([ofDelete]);
});

testExample('count-visits', async (load) => {
	const workflow = await n8n.createWorkflow(await load());
	const visit = async () => {
		await workflow.execution(await workflow.startManually({ from: 'Start' }));
		return await collection('customers').find().toArray();
	};
	const [first] = await visit();
	const customer = { email: 'ada@example.com', name: 'Ada', tags: ['newsletter'] };
	expect(first).toEqual({ _id: first._id, ...customer, createdAt: expect.any(Date), visits: 1 });
	expect(await visit()).toEqual([{ ...first, visits: 2 }]);
});

test('each example is run here, and has a note', () => {
	const files = readdirSync(dirname(examplePath('any')));
	expect(files.map((file) => basename(file, '.json')).sort()).toEqual(names.sort());
	for (const name of names) {
		expect(readFileSync(examplePath(name), 'utf8')).toContain('n8n-nodes-base.stickyNote');
	}
});
