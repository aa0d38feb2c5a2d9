import { BSON, Timestamp } from 'mongodb';

import {
	stagesPassingMovedDocuments,
	withMovedDocuments,
} from '../../../core/stream/read/movedDocuments';
import { shapingStages } from '../../../core/stream/read/serverStages';
import { factoryThat } from '../../support/lookAlike';
import { useMongo } from '../../support/mongo';
import { insertIds, numbers, useStreams } from '../../support/streamHost';

// A replica set stands in for what cannot run here, by way of changed or made-up replies.
const watch = useStreams();
const mongo = useMongo();
const sharded = () => factoryThat("if (name === 'hello') reply.msg = 'isdbgrid';");

test('a server whose ping has no time is copied and sampled', async () => {
	await insertIds(mongo.db, [1]);
	const host = watch(mongo, {
		mongoClientFactory: await factoryThat("if (name === 'ping') delete reply.operationTime;"),
		startupMode: 'copyExisting',
		schemaMode: 'infer',
	});
	await (await host.start()).received(1);
	expect(host.ids).toEqual([1]);
});

test('from 6.1 on the stream asks for exact paths, and its events keep their fields', async () => {
	const mongoClientFactory = await factoryThat(
		"if (name === 'buildInfo') reply.versionArray = [7, 0, 0];",
	);
	const hosts = [await watch(mongo).start(), await watch(mongo, { mongoClientFactory }).start()];
	await insertIds(mongo.db, [1]);
	await mongo.db.collection('rows').createIndex({ n: 1 });
	await mongo.db.collection('rows').updateOne({ _id: 1 }, { $set: { n: 1 } });
	const [older, newer] = await Promise.all(hosts.map((host) => host.received(2)));
	expect(newer.map(Object.keys)).toEqual(older.map(Object.keys));
	const cursors = await mongo.client
		.db('admin')
		.aggregate([
			{ $currentOp: { idleCursors: true } },
			{ $match: { ns: `${mongo.db.databaseName}.rows`, cursor: { $exists: true } } },
		])
		.toArray();
	const asked = cursors.map(({ cursor }) => cursor.originatingCommand.pipeline[0].$changeStream);
	expect(asked.filter(({ showExpandedEvents }) => showExpandedEvents)).not.toEqual([]);
});

describe('on a sharded cluster', () => {
	const paid = {
		publishFullDocumentOnly: true,
		aggregationPipeline: '{$match: {"fullDocument.paid": true}}',
	};

	test('a copy waits for the stream once for many replies', async () => {
		await insertIds(mongo.db, numbers(3500));
		const host = watch(mongo, { mongoClientFactory: await sharded(), startupMode: 'copyExisting' });
		const steps = new Set();
		host.showStatus = (status) => void steps.add(status.copied);
		await (await host.start()).received(3500);
		expect(host.ids).toEqual(numbers(3500));
		expect([...steps].filter(Boolean)).toEqual([3500]);
	});

	test('documents are filtered as elsewhere, and one that is gone is left out', async () => {
		const rows = mongo.db.collection('rows');
		await insertIds(mongo.db, numbers(3));
		const host = await watch(mongo, { ...paid, mongoClientFactory: await sharded() }).start();
		await host.stop();
		for (const _id of numbers(3)) await rows.updateOne({ _id }, { $set: { paid: _id !== 2 } });
		await rows.deleteOne({ _id: 1 }, { writeConcern: { w: 'majority' } });
		expect(await (await host.start()).received(1)).toEqual([{ _id: 3, paid: true }]);
	});

	test('an update that changed the shard key gets its document, if that passes the filter', async () => {
		await mongo.db.collection('rows').insertMany([
			{ _id: 1, zone: 'new', paid: true },
			{ _id: 2, zone: 'new', paid: false },
		]);
		const { operationTime } = await mongo.db.command({ count: 'rows' });
		const settings = await watch(mongo, paid).settings();
		const context = {
			server: { client: mongo.client, facts: { topology: 'sharded' } },
			settings,
			shapingStages: shapingStages(settings),
			signal: new AbortController().signal,
		};
		const madeUp = numbers(3).map((_id) => ({
			_id: { _data: '82' },
			operationType: 'update',
			clusterTime: new Timestamp(operationTime),
			ns: { db: mongo.db.databaseName, coll: 'rows' },
			documentKey: { zone: 'old', _id },
			fullDocument: null,
		}));
		const passed = await mongo.db
			.aggregate([{ $documents: madeUp }, ...stagesPassingMovedDocuments(context)])
			.toArray();
		expect(passed).toHaveLength(3);
		const events = passed.map((event, at) => ({ position: at + 1, bytes: BSON.serialize(event) }));
		const found = await withMovedDocuments(context, events);
		expect(
			found.map(({ bytes, position }) => [position, BSON.deserialize(bytes).fullDocument]),
		).toEqual([[1, { _id: 1, zone: 'new', paid: true }]]);
	});

	test('a pipeline that rules that lookup out draws a warning', async () => {
		const reshaped = { ...paid, aggregationPipeline: '{$unset: "fullDocument.pin"}' };
		const host = await watch(mongo, { ...reshaped, mongoClientFactory: await sharded() }).start();
		expect(host.logs.join()).toMatch(/changes a document's shard key/);
	});
});
