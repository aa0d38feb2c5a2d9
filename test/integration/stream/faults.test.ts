import { Long } from 'mongodb';

import { factoryThat } from '../../support/lookAlike';
import { useMongo, waitFor, withServer } from '../../support/mongo';
import { insertIds, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const appName = 'n8n-nodes-mongodb-streams';

const ourOperations = (match = {}) =>
	mongo.client
		.db('admin')
		.aggregate([
			{ $currentOp: { allUsers: true, idleCursors: true, idleConnections: true } },
			{ $match: match },
		])
		.toArray();
const openCursors = () =>
	ourOperations({ ns: `${mongo.db.databaseName}.rows`, cursor: { $exists: true } });

test('after a killed cursor the next event follows the last', async () => {
	const host = await watch(mongo, { maxBatchSize: 500 }).start();
	await insertIds(mongo.db, numbers(500));
	await host.received(500);
	const [{ cursor }] = await waitFor(
		'the cursor',
		async () => (await openCursors()).length === 1 && openCursors(),
	);
	await mongo.db.command({ killCursors: 'rows', cursors: [Long.fromValue(cursor.cursorId)] });
	await insertIds(mongo.db, numbers(500, 501));
	await host.received(1000);
	expect(host.ids).toEqual(numbers(1000));
	expect(host.logs.join()).toMatch(/tries again/);
	expect(host.reports).toEqual([]);
});

test('every write arrives in order across a step-down', () =>
	withServer({ members: 3 }, async (place, server) => {
		const host = await watch(place, { checkpointStore: 'collection' }).start();
		for (let first = 1; first <= 1000; first += 50) {
			if (first === 501) await server.stepDown();
			await insertIds(place.db, numbers(50, first));
		}
		await host.received(1000);
		expect(host.ids).toEqual(numbers(1000));
		await host.stop();
	}));

test('a connection that goes silent is noticed, logged and replaced; a slow server is waited for', async () => {
	const proxy = await mongo.proxy();
	const silent = await watch({ uri: proxy.mongoUri, db: mongo.db }).start();
	const stopped = await watch(
		{ uri: proxy.mongoUri, db: mongo.db },
		{ checkpointStore: 'collection' },
	).start();
	const slow = await watch({ uri: `${mongo.uri}&appName=slow`, db: mongo.db }).start();
	await mongo.failCommand({
		failCommands: ['getMore'],
		blockConnection: true,
		blockTimeMS: 24_000,
		appName: 'slow',
	});
	proxy.goSilent();
	await insertIds(mongo.db, [1]);
	await stopped.stop();
	await waitFor('the warning', () => silent.logs.some((line) => /tries again/.test(line)), {
		timeoutMs: 60_000,
	});
	proxy.resume();
	await insertIds(mongo.db, [2]);
	await Promise.all([silent.received(2, 60_000), slow.received(2, 60_000)]);
	expect([silent.ids, slow.ids, stopped.ids]).toEqual([[1, 2], [1, 2], []]);
	expect(slow.logs.join()).not.toMatch(/tries again/);
});

test('an unattended start waits for a server that is down, says so, and misses nothing', () =>
	withServer({}, async (place, server) => {
		const uri = `${place.uri}&serverSelectionTimeoutMS=500`;
		const resumed = await watch({ ...place, uri }).start();
		await resumed.stop();
		await insertIds(place.db, [1]);
		await server.members[0].kill();
		await expect(resumed.start()).rejects.toMatchObject({ code: 'UNREACHABLE' });
		await resumed.start({}, { isUnattended: true });
		const fresh = await watch({ ...place, uri }, { collection: 'other' }).start(
			{},
			{ isUnattended: true },
		);
		expect((await resumed.reported()).message).toMatch(/cannot be reached/);
		await server.members[0].start();
		await server.primary();
		await Promise.all([insertIds(place.db, [2]), insertIds(place.db, [2], 'other')]);
		await Promise.all([resumed.received(2), fresh.received(1)]);
		expect([resumed.ids, fresh.ids, resumed.reports.length]).toEqual([[1, 2], [2], 1]);
	}));

test('a start that waits for the server goes on once it is back, and still refuses a wrong option', () =>
	withServer({}, async (place, server) => {
		const start = { waitsForServer: true };
		const host = await watch({
			...place,
			uri: `${place.uri}&serverSelectionTimeoutMS=500`,
		}).start();
		await host.stop();
		await expect(
			watch(place).start({ aggregationPipeline: '{ $match: { $no: 1 } }' }, start),
		).rejects.toThrow('$no');
		await insertIds(place.db, [1]);
		await server.members[0].kill();
		await host.start({}, start);
		await server.members[0].start();
		await host.received(1);
		expect(host.ids).toEqual([1]);
	}));

test('a checkpoint of another server is refused, at a start and at a reconnect', () =>
	withServer({}, async (other) => {
		const host = await watch(mongo).start();
		host.uri = other.uri;
		await mongo.failCommand({ failCommands: ['getMore'], errorCode: 43, appName });
		expect((await host.reported()).fullMessage).toMatch(/another server.*Discard Checkpoint Once/);
		await host.stop();
		await expect(host.start()).rejects.toMatchObject({ code: 'CHECKPOINT_MISMATCH' });
		await host.start({ forceDeleteTempCheckpointLocation: true });
		await host.stop();
	}));

test('a user with rights on one collection can watch it, and a rotated password takes effect', () =>
	withServer({ auth: true }, async ({ db }, server) => {
		const privileges = [
			{ resource: { db: 'shop', collection: 'rows' }, actions: ['find', 'changeStream'] },
		];
		await db.command({ createRole: 'watcher', privileges, roles: [] });
		await db.command({ createUser: 'app', pwd: 'first-secret', roles: ['watcher'] });
		await insertIds(db, [0]);
		const uriWith = (password) => server.uriFor({ user: 'app', password, database: 'shop' });
		const host = await watch(
			{ uri: uriWith('first-secret'), db },
			{ startupMode: 'copyExisting' },
		).start();
		await host.received(1);
		await expect(
			watch({ uri: host.uri, db }, { collection: 'other' }).start(),
		).rejects.toMatchObject({ code: 'NOT_AUTHORIZED' });

		await db.command({ updateUser: 'app', pwd: 'second-secret' });
		await server.members[0].stop();
		await server.members[0].start();
		await server.primary();
		await insertIds(db, [1]);
		await waitFor(
			'the refused login',
			() => host.reports.some(({ code }) => code === 'LOGIN_REFUSED'),
			{ timeoutMs: 60_000 },
		);
		host.uri = uriWith('second-secret');
		await host.received(2);
		expect(
			JSON.stringify([host.logs, host.stored, host.reports.map((error) => error.fullMessage)]),
		).not.toMatch(/secret/);
		await host.stop();
	}));

test('when the oplog wraps, an idle stream keeps its place and a stopped one does as told', () =>
	withServer({ args: ['--oplogSize', '1', '--syncdelay', '1'] }, async (place, server) => {
		const { db } = place;
		await insertIds(db, [1]);
		const [idle, stops, skips, copies] = await Promise.all(
			['stop', 'stop', 'skip', 'copyExisting'].map((onHistoryLost) =>
				watch(place, { onHistoryLost }).start(),
			),
		);
		await Promise.all([stops.stop(), skips.stop(), copies.stop()]);
		await insertIds(db, [2]);
		await idle.received(1);
		const { t } = idle.items[0].clusterTime.$timestamp;
		await waitFor(
			'the oplog to wrap',
			async () => {
				await db.collection('busy').insertOne({ text: 'x'.repeat(30_000) });
				return (await server.client.db('local').collection('oplog.rs').findOne()).ts.t > t;
			},
			{ timeoutMs: 90_000, intervalMs: 50 },
		);
		const { saves } = idle;
		await waitFor('an idle save', () => idle.saves > saves);
		await idle.crash();
		await insertIds(db, [3]);

		await expect(stops.start()).rejects.toMatchObject({ code: 'HISTORY_LOST' });
		await Promise.all([idle.start(), skips.start(), copies.start()]);
		await Promise.all([idle.received(2), skips.received(1), copies.received(3)]);
		expect([idle.ids, skips.ids, copies.ids]).toEqual([[2, 3], [3], [1, 2, 3]]);
		expect(idle.reports).toEqual([]);
		for (const { reports } of [skips, copies])
			expect(reports[0].message).toMatch(/from 20\S+ to 20\S+ were skipped/);
		await Promise.all([idle.stop(), skips.stop(), copies.stop()]);
	}));

test('a stop does not wait for a server that the reader is trying to reach again', async () => {
	const host = await watch(mongo).start();
	await waitFor('the cursor', async () => (await openCursors()).length === 1);
	const proxy = await mongo.proxy();
	proxy.goSilent();
	host.uri = proxy.mongoUri;
	await mongo.failCommand({ failCommands: ['getMore'], errorCode: 8, appName });
	await waitFor('the reader to connect again', () => proxy.connectionCount > 0);

	const startedAt = performance.now();
	await host.stop();
	expect(performance.now() - startedAt).toBeLessThan(5_000);
});

test('a stop leaves no cursor and no connection', async () => {
	const host = await watch(
		{ uri: `${mongo.uri}&appName=leaving`, db: mongo.db },
		{ checkpointStore: 'collection' },
	).start();
	await waitFor('the cursor', async () => (await openCursors()).length === 1);
	await host.stop();
	const isGone = async () =>
		(await ourOperations({ appName: 'leaving' })).length + (await openCursors()).length === 0;
	await expect(waitFor('both to be gone', isGone, { timeoutMs: 15_000 })).resolves.toBe(true);
});

test('a stop while a replay opens its cursor leaves none either', async () => {
	const host = await watch(mongo).start();
	host.handle = () => ({ status: 'interrupted', reason: 'So that it stays pending' });
	await insertIds(mongo.db, numbers(3000));
	await host.received(1);
	for (let round = 0; round < 10; round++) {
		await host.stop();
		await host.start();
		// The stops are spread over the moments of the replay's first read.
		await new Promise((resolve) => setTimeout(resolve, 2 * round));
	}
	await host.stop();
	const isGone = async () => (await openCursors()).length === 0;
	await expect(waitFor('no cursor', isGone, { timeoutMs: 5_000 })).resolves.toBe(true);
});

describe('an event over 16 MB', () => {
	async function rewriteLargeField(place, host) {
		await place.db.collection('rows').insertOne({ _id: 1, text: 'a'.repeat(9_000_000) });
		await host.start({ lookupFullDocument: 'updateLookup' });
		await place.db
			.collection('rows')
			.updateOne({ _id: 1 }, { $set: { text: 'b'.repeat(9_000_000) } });
	}
	const splitting = process.env.MONGOD_SPLIT_BINARY;
	const testSplit = splitting ? test : test.skip;

	testSplit('is rejoined (needs MONGOD_SPLIT_BINARY, a mongod 6.0.9 or later)', () =>
		withServer({ binary: splitting }, async (place) => {
			const host = watch(place);
			await rewriteLargeField(place, host);
			const [event] = await host.received(1);
			expect(event.fullDocument.text).toBe('b'.repeat(9_000_000));
			expect(event.updateDescription.updatedFields.text).toHaveLength(9_000_000);
			expect(event).not.toHaveProperty('splitEvent');
			await host.settled();
			const afterSplit = host.stored;
			await host.stop();

			// With the document gone, the same event is small, and must keep its place.
			await place.db.collection('rows').deleteOne({ _id: 1 });
			host.stored = afterSplit;
			await (await host.start()).received(2);
			expect(host.items.map((item) => item.operationType)).toEqual(['update', 'delete']);
			const { t, i } = event.clusterTime.$timestamp;
			const again = watch(place, {
				lookupFullDocument: 'updateLookup',
				maxBatchSize: 1,
				startupMode: 'timestamp',
				startAtOperationTime: `Timestamp(${t}, ${i})`,
			});
			await (await again.start()).received(1);
			expect(again.batches[0].origin.batch.through).toBe(host.batches[0].origin.batch.through);
			await Promise.all([host.stop(), again.stop()]);
		}),
	);

	test('stops a server that cannot split it, with remedies that work', async () => {
		const host = watch(
			{ uri: mongo.uri, db: mongo.db },
			{
				mongoClientFactory: await factoryThat(
					"if (name === 'buildInfo') reply.versionArray = [6, 0, 5];",
				),
			},
		);
		await rewriteLargeField(mongo, host);
		expect((await host.reported()).fullMessage).toMatch(/16 MB.*\$unset.*6\.0\.9/);
		await host.start({ aggregationPipeline: '{$unset: "updateDescription"}' });
		expect((await host.received(1))[0].fullDocument.text).toHaveLength(9_000_000);
	});
});

describe('a server that only looks like MongoDB', () => {
	test('without an initial token, a change to a copied document still arrives', async () => {
		await insertIds(mongo.db, [1]);
		const mongoClientFactory = await factoryThat('delete reply.cursor?.postBatchResumeToken;');
		const host = watch(mongo, { mongoClientFactory, startupMode: 'copyExisting' });
		host.handle = async () => {
			await mongo.db.collection('rows').updateOne({ _id: 1 }, { $set: { n: 1 } });
			return SUCCEEDED;
		};
		const items = await (await host.start()).received(2);
		expect(items.map((item) => item.operationType)).toEqual(['insert', 'update']);
	});

	test('without a cluster time, the start names what is missing', async () => {
		const host = watch(mongo, {
			mongoClientFactory: await factoryThat('delete reply.operationTime;'),
		});
		await expect(host.start()).rejects.toThrow(/no cluster time/);
	});

	test('one that claims a version with the split stage, and refuses it, is read without', async () => {
		const host = watch(mongo, {
			mongoClientFactory: await factoryThat(
				"if (name === 'buildInfo') reply.versionArray = [7, 0, 0];",
			),
		});
		await host.start();
		await insertIds(mongo.db, [1]);
		await host.received(1);
		expect(host.reports).toEqual([]);
	});

	test('any other stage that it refuses stops the stream by name, with no retry', async () => {
		const host = await watch(mongo).start();
		await mongo.failCommand(
			{ failCommands: ['getMore', 'aggregate'], errorCode: 40324, appName },
			'alwaysOn',
		);
		expect((await host.reported()).code).toBe('UNSUPPORTED_SERVER');
		expect(host.states.at(-1)).toBe('stopped');
	});
});
