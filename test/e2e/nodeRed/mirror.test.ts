import { copyDifferences, rollupDifferences } from '../../../scripts/demo/differences';
import { readFlights } from '../../../scripts/demo/flights';
import { COPY, ROLLUP, SOURCE } from '../../../scripts/demo/flightsWorkflow';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, connectionNode, streamNode, useNodeRed, writeNode } from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();

const REDEPLOYS = 20;
const PER_REDEPLOY = 500;
const PATIENCE = { timeoutMs: 60_000 };

test('20,000 flights are mirrored and rolled up across a kill -9 and 20 redeploys', async () => {
	const { db } = mongo;
	const flights = await readFlights();
	const source = db.collection(SOURCE);
	const connection = connectionNode(mongo.uri);
	const database = db.databaseName;
	const watch = { database, collection: SOURCE, outputExtendedJson: true, maxBatchSize: 200 };
	const operators = ['sum', 'avg', 'min', 'max', 'stddev'];
	// Both start from "now", so only the default checkpoint can bring what they miss.
	const flow = [
		connection,
		...chain(
			streamNode(connection, { ...watch, comment: 'mirror' }),
			writeNode(connection, { operation: 'applyChanges', database, collection: COPY }),
		),
		...chain(
			streamNode(connection, {
				...watch,
				comment: 'rollup',
				messageMode: 'batch',
				operationTypes: 'insert',
				publishFullDocumentOnly: true,
			}),
			writeNode(connection, {
				operation: 'rollup',
				database,
				collection: ROLLUP,
				dimensions: 'origin',
				timeDimension: 'day',
				timeField: 'date',
				metrics: [
					{ operator: 'count' },
					...operators.map((operator) => ({ operator, field: 'delay' })),
				],
			}),
		),
	];
	const cursorsOf = async (comment: string) => {
		const open = await mongo.client
			.db('admin')
			.aggregate([
				{ $currentOp: { idleCursors: true } },
				{ $match: { 'cursor.originatingCommand.comment': comment, 'cursor.tailable': true } },
				{ $group: { _id: '$cursor.cursorId' } },
			])
			.toArray();
		return open.map(({ _id }) => String(_id));
	};
	const copied = () => db.collection(COPY).countDocuments();
	await db.createCollection(SOURCE);
	await red.deploy(flow);
	for (const comment of ['mirror', 'rollup']) {
		await waitFor('a cursor', async () => (await cursorsOf(comment)).length > 0);
	}

	const inserting = source.insertMany(flights.splice(0, 8000));
	await waitFor('the mirror to be under way', async () => (await copied()) >= 1000);
	await red.server.kill();
	await inserting;
	expect(await copied()).toBeLessThan(8000);
	// A transaction that the kill left open would hold the rollup up until the server aborts it, a
	// minute later. The test does not sit that out.
	const admin = mongo.client.db('admin');
	const transactions = await admin
		.aggregate([{ $currentOp: {} }, { $match: { transaction: { $exists: true } } }])
		.toArray();
	for (const { lsid } of transactions) await admin.command({ killSessions: [{ id: lsid.id }] });
	// The server ends a dead client's cursors only after ten minutes.
	const orphans = [...(await cursorsOf('mirror')), ...(await cursorsOf('rollup'))];
	await source.insertMany(flights.splice(0, flights.length - REDEPLOYS * PER_REDEPLOY));
	await red.server.start();
	const { pid } = red.server;

	for (let round = 0; round < REDEPLOYS; round++) {
		const before = await copied();
		await source.insertMany(flights.splice(0, PER_REDEPLOY));
		await waitFor('the mirror to move', async () => (await copied()) > before);
		await red.deploy(flow);
	}

	await waitFor('all flights', async () => (await copied()) === 20_000, PATIENCE);
	const counted = () =>
		db
			.collection(ROLLUP)
			.aggregate([{ $group: { _id: 0, n: { $sum: '$count' } } }])
			.next();
	await waitFor('all counts', async () => (await counted())?.n >= 20_000, {
		...PATIENCE,
		intervalMs: 200,
	});
	expect(await copyDifferences(db)).toEqual([]);
	expect(await rollupDifferences(db)).toEqual([]);
	for (const comment of ['mirror', 'rollup']) {
		await waitFor(
			`one cursor for the ${comment}`,
			async () => (await cursorsOf(comment)).filter((id) => !orphans.includes(id)).length === 1,
		);
	}
	expect(red.server.pid).toBe(pid);
	expect(red.log()).not.toMatch(/\[error\]/);
}, 240_000);
