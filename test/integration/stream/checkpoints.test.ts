import { randomUUID } from 'node:crypto';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { useMongo, waitFor } from '../../support/mongo';
import { FAILED, heldResult, insertIds, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const leases = () => mongo.db.collection('_mongodb_streams_checkpoints');
const RESET = { forceDeleteTempCheckpointLocation: true };

test.each([
	['staticData', () => ({})],
	['directory', async () => ({ checkpointLocation: (await temporaryFolder('checkpoints')).path })],
	['collection', () => ({ checkpointStore: 'collection' })],
])(
	'%s: a stop misses nothing and repeats nothing, before the first event too',
	async (name, given) => {
		const host = await watch(mongo, await given()).start();
		for (const id of [1, 2]) {
			await host.stop();
			await insertIds(mongo.db, [id]);
			await (await host.start({ startupMode: 'copyExisting' })).received(id);
		}
		expect(host.ids).toEqual([1, 2]);
		expect(host.stored === undefined).toBe(name !== 'staticData');
	},
);

test('moving on from the default store keeps the position', async () => {
	const host = await watch(mongo).start();
	await host.stop();
	await insertIds(mongo.db, [1]);
	await (await host.start({ checkpointStore: 'collection' })).received(1);
	expect(host.ids).toEqual([1]);
});

test.each([
	['directory', 'collection'],
	['directory', 'staticData'],
	['collection', 'directory'],
	['collection', 'staticData'],
])('in version 2, a trigger that began in %s keeps its position in %s', async (...stores) => {
	const folder = (await temporaryFolder('checkpoints')).path;
	const [first, second] = stores.map((checkpointStore) => ({
		checkpointStore,
		checkpointLocation: checkpointStore === 'directory' ? folder : '',
	}));
	const host = await watch(mongo, { version: 2, ...first }).start();
	await host.stop();
	await insertIds(mongo.db, [1]);
	await host.start(second);
	await insertIds(mongo.db, [2]);
	await waitFor('the later insert', () => host.ids.includes(2));
	expect(host.ids).toEqual([1, 2]);
});

describe('once the position has moved on from the default store', () => {
	const places = {
		collection: async () => ({ checkpointStore: 'collection', checkpointName: randomUUID() }),
		directory: async () => ({
			checkpointStore: 'directory',
			checkpointLocation: (await temporaryFolder('checkpoints')).path,
		}),
	};
	const DEFAULT_STORE = { checkpointStore: 'staticData', checkpointLocation: '' };

	/** Inserts one id while the trigger is stopped and one while it runs, in each of the places. */
	async function idsThrough(...stations) {
		const host = await watch(mongo).start();
		for (const [index, given] of stations.entries()) {
			await host.stop();
			await insertIds(mongo.db, [`before ${index}`]);
			await host.start(given);
			await insertIds(mongo.db, [`in ${index}`]);
			await waitFor('the insert', () => host.ids.includes(`in ${index}`));
		}
		return host.ids;
	}

	test.each(Object.keys(places))("another %s starts at 'Start From'", async (kind) => {
		const ids = await idsThrough(await places[kind](), await places[kind]());
		expect(ids).toEqual(['before 0', 'in 0', 'in 1']);
	});

	test('it follows each change of the store, and back', async () => {
		const [collection, directory] = [await places.collection(), await places.directory()];
		const ids = await idsThrough(collection, directory, DEFAULT_STORE, collection);
		expect(ids).toEqual([0, 1, 2, 3].flatMap((index) => [`before ${index}`, `in ${index}`]));
	});
});

test.each([[{ database: 'elsewhere' }, /another database/]])(
	'a checkpoint is not applied to %j',
	async (change, message) => {
		const host = await watch(mongo).start();
		await host.stop();
		const { stored } = host;
		await expect(host.start(change)).rejects.toThrow(message);
		expect(host.stored).toBe(stored);
	},
);

test('the reset acts once each time it is switched on, and starts a new stream', async () => {
	const host = await watch(mongo).start();
	const restart = async (id, change = {}) => {
		await host.stop();
		await insertIds(mongo.db, [id]);
		await host.start(change);
		return host.checkpoint.streamId;
	};
	const first = host.checkpoint.streamId;
	const second = await restart(1, RESET);
	expect(await restart(2)).toBe(second);
	await host.received(1);
	await host.stop();
	// Switching it off counts even when that start is refused.
	await expect(
		host.start({ database: 'elsewhere', forceDeleteTempCheckpointLocation: false }),
	).rejects.toThrow();
	const third = await restart(3, { ...RESET, database: mongo.db.databaseName });
	await insertIds(mongo.db, [4]);
	await host.received(2);
	expect(host.ids).toEqual([2, 4]);
	expect(new Set([first, second, third]).size).toBe(3);
});

test.each([
	['cut short', (text) => text.slice(0, -9), /damaged/],
	['empty', () => '', /damaged/],
	['changed in one digit', (text) => text.replace(/"t":1/, '"t":2'), /damaged/],
	[
		'of a newer format',
		(text) => text.replace('"formatVersion":2', '"formatVersion":3'),
		/format 3/,
	],
])('a checkpoint that is %s is an error and stays', async (_name, spoil, message) => {
	const host = await watch(mongo).start();
	await host.stop();
	const spoiled = (host.stored = spoil(host.stored));
	await expect(host.start()).rejects.toThrow(message);
	expect(host.stored).toBe(spoiled);
});

test('the reset discards a damaged checkpoint, and says so', async () => {
	const host = watch(mongo, RESET);
	host.stored = '{"formatV';
	await host.start();
	expect(host.reports[0].message).toMatch(/damaged, and was discarded/);
	expect(host.checkpoint.isResetDone).toBe(true);
});

test('nothing is delivered while the folder cannot be written, and nothing is lost', async () => {
	const folder = join((await temporaryFolder('checkpoints')).path, 'inner');
	writeFileSync(folder, 'a file in the way');
	const host = watch(mongo, { checkpointLocation: folder });
	await expect(host.start()).rejects.toMatchObject({ code: 'CHECKPOINT_UNAVAILABLE' });
	rmSync(folder);
	await host.start();
	rmSync(folder, { recursive: true });
	writeFileSync(folder, 'a file in the way');
	await insertIds(mongo.db, [1]);
	await waitFor('the warning', () => host.logs.some((line) => /cannot be written/.test(line)));
	expect(host.ids).toEqual([]);
	rmSync(folder);
	await host.received(1);
	await host.stop();
	expect(readdirSync(folder)).toEqual([`${host.checkpointKey}.json`]);
});

describe('two instances with one checkpoint name', () => {
	const shared = () => watch(mongo, { checkpointStore: 'collection', checkpointName: 'shared' });

	test('one emits, and the other goes on where it stopped', async () => {
		const first = await shared().start();
		const second = await shared().start();
		await insertIds(mongo.db, [1]);
		await first.received(1);
		await first.stop();
		await insertIds(mongo.db, [2]);
		await second.received(1);
		expect([first.ids, second.ids]).toEqual([[1], [2]]);
		expect(second.logs[0]).toMatch(/Another instance holds/);
	});

	test('the other waits for a batch that is still running when the first stops', async () => {
		const first = await shared().start();
		const second = await shared().start();
		const held = heldResult();
		first.handle = () => held.promise;
		await insertIds(mongo.db, [1]);
		await first.received(1);
		await first.stop();
		await insertIds(mongo.db, [2]);
		const tries = second.states.length;
		await waitFor('two more tries', () => second.states.length >= tries + 2 || second.ids[0]);
		expect(second.ids).toEqual([]);
		held.release();
		await second.received(1);
		expect(second.ids).toEqual([2]);
	});

	test('a displaced one can neither retry nor write', async () => {
		const first = await shared().start();
		first.handle = () => FAILED;
		await insertIds(mongo.db, [1]);
		await first.received(1);
		await leases().updateOne({}, { $set: { leaseUntil: new Date(0) } });
		const second = await shared().start();
		const triedBefore = first.ids.length;
		first.handle = () => SUCCEEDED;
		await waitFor('standby', () => first.states.includes('standby'));
		await insertIds(mongo.db, [2]);
		await second.received(2);
		expect(second.ids).toEqual([1, 2]);
		expect(first.ids).toHaveLength(triedBefore);
	});
});
