import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { startMongo, useMongo } from '../../support/mongo';

const mongo = useMongo();

test('a failpoint fails as many commands as it was told to', async () => {
	const failPoint = await mongo.failCommand({ failCommands: ['insert'], errorCode: 8 });
	const rows = mongo.db.collection('rows');
	await expect(rows.insertOne({})).rejects.toMatchObject({ code: 8 });
	await rows.insertOne({});
	expect(await failPoint.off()).toBe(1);
});

test('a silent proxy holds a command back with the connection open', async () => {
	const proxy = await mongo.proxy();
	const client = await MongoClient.connect(proxy.mongoUri);
	try {
		const rows = client.db(mongo.db.databaseName).collection('rows');
		await rows.insertOne({});
		proxy.goSilent();
		const held = rows.insertOne({});
		expect(await Promise.race([held, sleep(300, 'no answer')])).toBe('no answer');
		expect(await mongo.db.collection('rows').countDocuments()).toBe(1);
		proxy.resume();
		await held;
		proxy.delayMs = 100;
		const started = performance.now();
		expect(await rows.countDocuments()).toBe(2);
		expect(performance.now() - started).toBeGreaterThan(95);
	} finally {
		await client.close();
	}
});

test('three members with logins keep their data across a step-down and a killed primary', async () => {
	const set = await startMongo({ members: 3, auth: true });
	const stranger = new MongoClient(set.uriFor());
	try {
		await expect(stranger.db('a').collection('b').findOne()).rejects.toMatchObject({ code: 13 });
		const rows = set.client.db('a').collection('b');
		await rows.insertOne({}, { writeConcern: { w: 3 } });
		const first = await set.primary();
		const second = await set.stepDown();
		expect(second).not.toBe(first);
		await second.kill();
		expect(await set.primary()).not.toBe(second);
		await second.start();
		await rows.insertOne({}, { writeConcern: { w: 3 } });
		expect(await rows.countDocuments()).toBe(2);
	} finally {
		await stranger.close();
		await set.stop();
	}
});

test('a standalone server belongs to no replica set', async () => {
	const server = await startMongo({ members: 'standalone' });
	try {
		expect(await server.client.db().command({ hello: 1 })).not.toHaveProperty('setName');
	} finally {
		await server.stop();
	}
});
