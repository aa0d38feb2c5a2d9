import { cp, rm } from 'node:fs/promises';

import { Long } from 'mongodb';

import { useMongo, waitFor, withServer } from '../../support/mongo';
import { FAILED, insertIds, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const MAJORITY = { writeConcern: { w: 'majority' } } as const;
const INTERRUPTED = { status: 'interrupted', reason: 'So that it stays pending' } as const;

const LOOKUP_FILTERS = [
	['Output Document Only', { publishFullDocumentOnly: true }],
	[
		'a pipeline',
		{
			lookupFullDocument: 'updateLookup',
			aggregationPipeline: '{$match: {"fullDocument._id": {$exists: true}}}',
		},
	],
] as const;

describe.each(LOOKUP_FILTERS)('when the last event no longer passes %s', (_name, filter) => {
	test.each(['stop', 'skip'])('a restart goes on (On History Lost: %s)', async (onHistoryLost) => {
		const rows = mongo.db.collection('rows');
		await insertIds(mongo.db, [0, 1]);
		const host = await watch(mongo, { ...filter, onHistoryLost }).start();
		host.handle = () => (void host.stop(), SUCCEEDED);
		await rows.updateOne({ _id: 1 }, { $set: { n: 1 } });
		await host.received(1);
		await host.stop();
		await host.settled();
		host.handle = () => SUCCEEDED;
		await rows.deleteOne({ _id: 1 });
		await insertIds(mongo.db, [2]);
		await (await host.start()).received(2);
		expect([host.ids, host.reports]).toEqual([[1, 2], []]);
	});

	test('a replay in the middle of a transaction goes on', async () => {
		const rows = mongo.db.collection('rows');
		await insertIds(mongo.db, numbers(4));
		const host = await watch(mongo, { ...filter, maxBatchSize: 2 }).start();
		host.handle = () => (host.batches.length === 1 ? SUCCEEDED : INTERRUPTED);
		await mongo.client.withSession((session) =>
			session.withTransaction(() => rows.updateMany({}, { $set: { n: 1 } }, { session })),
		);
		await host.received(4);
		await host.stop();
		await rows.deleteMany({ _id: { $in: [2, 4] } }, MAJORITY);
		await insertIds(mongo.db, [5]);
		host.batches.length = 0;
		host.handle = () => SUCCEEDED;
		await (await host.start()).received(2);
		expect([host.ids, host.reports]).toEqual([[3, 5], []]);
	});
});

test('the reader goes on after an election and a killed cursor, although its last event is gone', () =>
	withServer({ members: 3 }, async (place, server) => {
		const rows = place.db.collection('rows');
		const faults = [
			() => server.stepDown(),
			async () => {
				const [{ cursor }] = await server.client
					.db('admin')
					.aggregate([
						{ $currentOp: { idleCursors: true } },
						{ $match: { ns: 'shop.rows', cursor: { $exists: true } } },
					])
					.toArray();
				await place.db.command({ killCursors: 'rows', cursors: [Long.fromValue(cursor.cursorId)] });
			},
		];
		for (const fault of faults) {
			await rows.deleteMany({});
			await insertIds(place.db, numbers(3));
			const host = await watch(place, { publishFullDocumentOnly: true, maxBatchSize: 1 }).start();
			// A full buffer keeps the reader at the transaction's last event while the fault strikes.
			host.handle = () => FAILED;
			await server.client.withSession((session) =>
				session.withTransaction(() => rows.updateMany({}, { $set: { n: 1 } }, { session })),
			);
			await host.received(1);
			await rows.deleteOne({ _id: 3 }, MAJORITY);
			await fault();
			await insertIds(place.db, [4]);
			host.batches.length = 0;
			host.handle = () => SUCCEEDED;
			await host.received(4);
			expect([host.ids, host.reports]).toEqual([[1, 2, 3, 4], []]);
			await host.stop();
		}
	}));

test('an event that was delivered is not read again, so it may since have grown too large', async () => {
	const rows = mongo.db.collection('rows');
	await insertIds(mongo.db, [1]);
	const host = await watch(mongo, {
		operationTypes: ['update'],
		lookupFullDocument: 'updateLookup',
	}).start();
	host.handle = () => (void host.stop(), SUCCEEDED);
	await rows.updateOne({ _id: 1 }, { $set: { a: 'a'.repeat(5_000_000) } });
	await host.received(1);
	await host.stop();
	await host.settled();
	host.handle = () => SUCCEEDED;
	await rows.replaceOne({ _id: 1 }, { b: 'b'.repeat(13_000_000) });
	await rows.updateOne({ _id: 1 }, { $set: { n: 1 } });
	await (await host.start()).received(2);
	expect(host.items[1].updateDescription.updatedFields).toEqual({ n: 1 });
	expect(host.reports).toEqual([]);
});

test('a server that is restored from an older snapshot is noticed, running or not', () =>
	withServer({}, async (place, server) => {
		const [member] = server.members;
		const snapshot = `${member.dataFolder}-snapshot`;
		const whileDown = async (work) => {
			await member.stop();
			await work();
			await member.start();
			await server.primary();
		};
		const hosts = await Promise.all(
			[{}, {}, { onHistoryLost: 'skip' }, { onHistoryLost: 'copyExisting' }].map((given) =>
				watch(place, given).start(),
			),
		);
		const [running, stops, skips, copies] = hosts;
		const untouched = await watch(place, { collection: 'other' }).start();
		await Promise.all([insertIds(place.db, [1]), insertIds(place.db, [1], 'other')]);
		await whileDown(() => cp(member.dataFolder, snapshot, { recursive: true }));
		await insertIds(place.db, [2]);
		await Promise.all([untouched.received(1), ...hosts.map((host) => host.received(2))]);
		// A position past the last event is one that the restored server accepts without a word.
		await insertIds(place.db, [1], 'unwatched');
		await waitFor('an idle save', () =>
			hosts.every(({ checkpoint, batches }) => {
				const { through } = batches.at(-1).origin.batch;
				return !through.endsWith(checkpoint.position.data);
			}),
		);
		await Promise.all([stops, skips, copies, untouched].map((host) => host.stop()));
		await whileDown(async () => {
			await rm(member.dataFolder, { recursive: true });
			await cp(snapshot, member.dataFolder, { recursive: true });
		});
		await Promise.all([insertIds(place.db, [3]), insertIds(place.db, [3], 'other')]);

		const undone = /no longer has .* older backup or snapshot/;
		await expect(stops.start()).rejects.toThrow(undone);
		await Promise.all([skips.start(), copies.start(), untouched.start()]);
		await Promise.all([skips.received(3), copies.received(4), untouched.received(2)]);
		await waitFor('a stop', () => running.states.includes('stopped'));
		expect([running.ids, skips.ids, copies.ids, untouched.ids]).toEqual([
			[1, 2],
			[1, 2, 3],
			[1, 2, 1, 3],
			[1, 3],
		]);
		for (const { reports } of [running, skips, copies]) {
			expect(reports.filter(({ message }) => undone.test(message))).toHaveLength(1);
		}
		expect(untouched.reports).toEqual([]);
		await Promise.all([...hosts, untouched].map((host) => host.stop()));
	}));
