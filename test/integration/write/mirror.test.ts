import type { Db } from 'mongodb';

import type { Batch } from '../../../core/stream/model/host';
import { isFault } from '../../../core/write/model/outcome';
import { waitFor } from '../../support/mongo';
import { FAILED, SUCCEEDED, useStreams } from '../../support/streamHost';
import { hostFor, originOf } from '../commit/deliveries';
import { range, useWriter } from './writer';

const streamFor = useStreams();
const { mongo, write, target, stored, watchCommands } = useWriter();

const APPLY = { operation: 'applyChanges' };
const RECORDS = '_mongodb_streams_mirror';
const collation = { locale: 'en', strength: 2 };
const rows = (db: Db, name = 'rows') => db.collection<any>(name);

const put = (document: any) => ({
	operationType: 'replace',
	documentKey: { _id: document._id },
	fullDocument: document,
});
const set = (_id: unknown, updatedFields: object) => ({
	operationType: 'update',
	documentKey: { _id },
	updateDescription: { updatedFields },
});
const remove = (_id: unknown) => ({ operationType: 'delete', documentKey: { _id } });

describe.each([
	['the fence', {}, true],
	['the collection store', { checkpointStore: 'collection' }, true],
	['static data', { checkpointStore: 'staticData' }, true],
	['no transaction', {}, false],
	['no transaction, unordered', { ordered: false }, false],
])('unique values, with %s', (_name, options, hasHost) => {
	let count: number;
	let memory: Map<string, string>;
	beforeEach(async () => {
		[count, memory] = [0, new Map()];
		await target().createIndex({ seat: 1 }, { unique: true });
		await target().insertMany(range(3).map((_id) => ({ _id, seat: _id })));
	});
	const deliver = (events: object[], isCaughtUp = false) => {
		const origin = originOf(count, count + 1, { acknowledgedThrough: '~', revision: ++count });
		const host = hasHost ? hostFor({}, memory) : undefined;
		return write(events, { ...APPLY, ...options }, { origin: { ...origin, isCaughtUp }, host });
	};

	test('a blocked document waits with its later changes, until the value is free', async () => {
		const first = await deliver([put({ _id: 7, seat: 0 }), set(7, { 'a.b': 1 }), set(1, { n: 1 })]);
		expect(first.outcomes.filter(isFault)).toEqual([]);
		await deliver([set(7, { n: 2 }), set(2, { seat: 1 }), put({ _id: 8, seat: 0 }), remove(8)]);
		expect(await stored()).toEqual([
			{ _id: 0, seat: 0 },
			{ _id: 1, seat: 1, n: 1 },
			{ _id: 2, seat: 2 },
		]);
		const last = await deliver([remove(0), remove(1)], true);
		expect(last.statuses).toEqual(['deleted', 'deleted']);
		expect(await stored()).toEqual([
			{ _id: 2, seat: 1 },
			{ _id: 7, seat: 0, a: { b: 1 }, n: 2 },
		]);
		expect(await stored(RECORDS)).toEqual([]);
	});

	test('values that go round in a cycle all arrive', async () => {
		const moved = range(3).map((_id) => ({ _id, seat: (_id + 1) % 3 }));
		await deliver([put(moved[0])]);
		expect((await deliver(moved.slice(1).map(put), true)).statuses).toEqual(['updated', 'updated']);
		expect(await stored()).toEqual(moved);
	});

	test('a clash that outlasts the backlog fails one execution, and deletes nothing', async () => {
		const { fault } = await deliver([put({ _id: 7, seat: 0 }), set(1, { n: 1 })], true);
		expect(fault(0).error).toMatchObject({
			code: 'UNIQUE_CLASH',
			message: expect.stringMatching(/document 7.*seat/),
		});
		const next = await deliver([set(1, { n: 2 })], true);
		expect([next.statuses, next.warnings.join()]).toEqual([
			['updated'],
			expect.stringContaining('document 7'),
		]);
		expect(await target().countDocuments()).toBe(3);
	});
});

test('a unique index waits until the documents meet it', async () => {
	await target().insertMany(range(2).map((_id) => ({ _id, seat: 1 })));
	const indexes = [{ v: 2, key: { seat: 1 }, name: 'seat', unique: true }];
	const ns = { db: 'source', coll: 'events' };
	const deliver = (event: object, at: number) =>
		write(
			[event],
			{ ...APPLY, version: 2 },
			{ origin: { ...originOf(at, at + 1), isCaughtUp: at > 0 }, host: hostFor() },
		);
	const event = { operationType: 'createIndexes', ns, operationDescription: { indexes } };
	expect((await deliver(event, 0)).statuses).toEqual(['updated']);
	await deliver(set(1, { seat: 2 }), 1);
	expect((await target().indexes())[1]).toEqual(indexes[0]);
});

test('a batch with no clash writes no record', async () => {
	const { commands } = await watchCommands();
	await write([put({ _id: 1 })], APPLY, { origin: originOf(0, 1), host: hostFor() });
	const own = commands.filter(({ command, commandName }) => command[commandName] === RECORDS);
	expect(own.map(({ commandName }) => commandName)).toEqual(['find', 'find']);
});

test('mixed events go in one command of each kind, and each keeps its own result', async () => {
	await target().insertMany(range(50).map((_id) => ({ _id })));
	const { named } = await watchCommands();
	const events = range(50).flatMap((n) => [put({ _id: 100 + n }), set(100 + n, { n }), remove(n)]);
	const { statuses } = await write([...events, remove(999)], APPLY, {
		origin: originOf(0, 1),
		host: hostFor(),
	});
	expect(statuses).toEqual([
		...range(50).flatMap(() => ['inserted', 'updated', 'deleted']),
		'unmatched',
	]);
	expect(await stored()).toEqual(range(50).map((n) => ({ _id: 100 + n, n })));
	const sent = (name: string) => named(name).filter((command) => command[name] === 'target');
	expect([sent('update').length, sent('delete').length]).toEqual([1, 1]);
});

test('an ordered mirror still stops at the first refused event', async () => {
	await mongo.db.createCollection('target', { validator: { bad: { $exists: false } } });
	await target().insertMany(range(3).map((_id) => ({ _id })));
	const events = [remove(0), put({ _id: 7 }), remove(1), put({ _id: 8, bad: 1 }), remove(2)];
	const { statuses } = await write(events, APPLY, { origin: originOf(0, 1), host: hostFor() });
	expect(statuses).toEqual(['deleted', 'inserted', 'deleted', 'failed', 'notTried']);
	expect(await stored()).toEqual([{ _id: 2 }, { _id: 7 }]);
});

test('a value that a delete frees is taken in the same batch', async () => {
	await target().createIndex({ seat: 1 }, { unique: true });
	await target().insertOne({ _id: 1, seat: 1 });
	const events = [put({ _id: 2, seat: 2 }), remove(1), put({ _id: 3, seat: 1 })];
	const { named } = await watchCommands();
	const { statuses } = await write(events, APPLY, { origin: originOf(0, 1), host: hostFor() });
	expect(statuses).toEqual(['inserted', 'deleted', 'inserted']);
	expect((await stored()).map(({ _id }) => _id)).toEqual([2, 3]);
	expect(named('update').filter(({ update }) => update === RECORDS)).toEqual([]);
});

test('an update of 45,000 array elements, or one 30 levels deep, is applied', async () => {
	const list = range(45_000).map((n) => ({ n, pad: 'x'.repeat(40) }));
	await target().insertOne({ _id: 1, list });
	const wide = Object.fromEntries(list.map(({ n }) => [`list.${n}.n`, n + 1]));
	const deep = `$a${'.a'.repeat(29)}`;
	const { statuses } = await write([set(1, wide), set(1, { [deep]: 1 }), set(2, wide)], APPLY);
	expect(statuses).toEqual(['updated', 'updated', 'unmatched']);
	const [found] = await stored();
	expect(found.list).toEqual(list.map((element) => ({ ...element, n: element.n + 1 })));
	expect(deep.split('.').reduce((value, name) => value[name], found)).toBe(1);
});

test('a nested update goes as $set, unless that would add its fields in another order', async () => {
	await target().insertOne({ _id: 1, ship: {} } as any);
	const { named } = await watchCommands();
	const sent = [
		{ total: 1, 'ship.a': 1, 'ship.b': 1 },
		{ 'ship.z': 1, 'ship.c': 1 },
	];
	await write(
		sent.map((fields) => set(1, fields)),
		APPLY,
	);
	expect(JSON.stringify(await stored())).toBe(
		'[{"_id":1,"ship":{"a":1,"b":1,"z":1,"c":1},"total":1}]',
	);
	const updates = named('update').flatMap((command) => command.updates);
	expect(updates.map(({ u }) => Array.isArray(u))).toEqual([false, true]);
});

test.each([
	['ordered', true, false],
	['unordered', false, false],
	['in a transaction', true, true],
])('a replay passes paths that the target no longer has, %s', async (_name, ordered, isFenced) => {
	await target().insertMany([
		{ _id: 1, n: 3, ship: 'gone' },
		{ _id: 2, n: 3, list: [] },
	] as any[]);
	const events = [
		set(1, { n: 1 }),
		set(1, { n: 2, 'ship.state': 'sent' }),
		set(2, { n: 2, 'list.1600000': 1 }),
		set(1, { ship: 'gone' }),
		set(2, { list: [] }),
	];
	const extras = isFenced ? { origin: originOf(0, 5), host: hostFor() } : {};
	const { statuses } = await write(events, { ...APPLY, ordered }, extras);
	expect(statuses).toEqual(events.map(() => 'updated'));
	expect(await stored()).toEqual([
		{ _id: 1, n: 2, ship: 'gone' },
		{ _id: 2, n: 2, list: [] },
	]);
});

test('a replay with a write concern of 0 sends nothing that could be refused unseen', async () => {
	await target().insertOne({ _id: 1, ship: 'gone' } as any);
	const events = [set(1, { n: 2, 'ship.state': 'sent' }), set(1, { ship: 'gone', isLast: true })];
	await write(events, { ...APPLY, writeConcernW: 0 });
	await waitFor('the last event', () => target().findOne({ isLast: true }), { timeoutMs: 10_000 });
	expect(await stored()).toEqual([{ _id: 1, n: 2, ship: 'gone', isLast: true }]);
});

test('a replay passes an _id that has come back in another case', async () => {
	await mongo.db.createCollection('target', { collation });
	const events = [put({ _id: 'a' }), remove('a'), put({ _id: 'A' })];
	await write(events, APPLY);
	const fenced = { origin: originOf(0, 3), host: hostFor() };
	for (const [ordered, extras] of [
		[true, {}],
		[false, {}],
		[true, fenced],
	] as const) {
		const { outcomes } = await write(events, { ...APPLY, ordered }, extras);
		expect(outcomes.filter(isFault)).toEqual([]);
		expect(await stored()).toEqual([{ _id: 'A' }]);
	}
});

describe('behind the trigger', () => {
	const ALL =
		'insert,update,replace,delete,drop,rename,dropDatabase,create,modify,createIndexes,dropIndexes';
	let source: Db;
	beforeEach(() => void (source = mongo.freshDatabase()));

	/** Each batch is written twice, as when a later node fails. */
	function mirror(trigger = {}, options = {}, between = (items: unknown[]) => items) {
		const stream = streamFor(
			{ uri: mongo.uri, db: source },
			{
				version: 2,
				collection: '*',
				operationTypes: ALL,
				startupMode: 'copyExisting',
				outputExtendedJson: true,
				...trigger,
			},
		);
		const [faults, warnings]: string[][] = [[], []];
		stream.handle = async ({ items, origin }: Batch) => {
			for (let round = 0; round < 2; round++) {
				const parameters = { ...APPLY, version: 2, collection: '', ...options };
				const report = await write(between(items), parameters, { origin, host: hostFor() });
				warnings.push(...report.warnings);
				const fault = report.outcomes.find(isFault);
				if (fault) return (faults.push(fault.error.fullMessage), FAILED);
			}
			return SUCCEEDED;
		};
		return { stream, faults, warnings };
	}

	async function contents(db: Db) {
		const all = await db.listCollections({ name: /^[^_]/ }, { nameOnly: false }).toArray();
		const described = all.map(async ({ name, options }) => [
			name,
			{
				options,
				indexes: await rows(db, name).indexes(),
				documents: await rows(db, name).find().sort({ _id: 1 }).toArray(),
			},
		]);
		return Object.fromEntries(await Promise.all(described));
	}

	const sortedText = (byName: object) => JSON.stringify(Object.entries(byName).sort(byKey));
	const byKey = ([a]: [string, unknown], [b]: [string, unknown]) => a.localeCompare(b);

	async function endsEqual(faults: string[], others = {}) {
		const wanted = { ...(await contents(source)), ...others };
		const isOver = async () =>
			faults.length > 0 ||
			// A collection can go between two questions.
			sortedText(await contents(mongo.db).catch(() => ({}))) === sortedText(wanted);
		// The comparison below says what differs.
		await waitFor('the mirror', isOver, { intervalMs: 200 }).catch(() => undefined);
		expect(faults).toEqual([]);
		expect(await contents(mongo.db)).toEqual(wanted);
	}

	test.each(['none', 'collection'])(
		'options, indexes, renames and drops follow (store: %s)',
		async (checkpointStore) => {
			await source.createCollection('rows', { collation });
			await rows(source).insertMany([{ _id: 1, seat: 1 }, { _id: 2 }]);
			await rows(source).createIndex({ seat: 1 }, { unique: true });
			await rows(source).createIndex({ code: 1 }, { collation: { locale: 'simple' } });
			const validator = { $jsonSchema: { required: ['seat'] } };
			await source.command({ collMod: 'rows', validator });
			const { stream, faults } = mirror({}, { checkpointStore });
			await stream.start();
			await endsEqual(faults);
			await stream.stop();

			await rows(source).insertOne({ _id: 3, seat: 3 });
			await rows(source).rename('old');
			await rows(source).insertOne({ _id: 4 });
			await rows(source, 'old').dropIndex('code_1');
			await source.command({ collMod: 'old', index: { name: 'seat_1', hidden: true } });
			await rows(source, 'gone').insertOne({});
			await rows(source, 'gone').drop();
			await rows(source, 'out').insertOne({ _id: 'before' });
			await rows(source)
				.aggregate([{ $out: 'out' }])
				.toArray();
			await stream.start();
			await endsEqual(faults);

			await target().insertOne({ _id: 'own' });
			const own = { target: (await contents(mongo.db)).target };
			await source.dropDatabase();
			await endsEqual(faults, own);
		},
	);

	test('a repeated rename does not move the collection that has taken the name', async () => {
		await rows(source).insertOne({ _id: 1 });
		await rows(mongo.db).insertOne({ _id: 1 });
		const { stream, faults } = mirror({ startupMode: 'latest' });
		await (await stream.start()).stop();
		await rows(source).insertOne({ _id: 2 });
		await rows(source).rename('old');
		await rows(source).insertOne({ _id: 3 });
		await stream.start();
		await stream.received(4);
		await stream.settled();
		await endsEqual(faults);
	});

	test('a late execution drops nothing', async () => {
		const drop = { operationType: 'drop', ns: { db: 'source', coll: 'events' } };
		const deliver = (events: object[], revision: number) =>
			write(
				events,
				{ ...APPLY, version: 2 },
				{ origin: originOf(0, 1, { revision }), host: hostFor() },
			);
		await deliver([drop, put({ _id: 1 })], 2);
		expect((await deliver([drop], 1)).statuses).toEqual(['skipped']);
		expect(await stored()).toEqual([{ _id: 1 }]);
	});

	test('a shared target outlives the drop of one source', async () => {
		for (const name of ['a', 'b']) await rows(source, name).insertOne({ _id: name });
		const { stream, warnings } = mirror({}, { collection: 'target' });
		await stream.start();
		await waitFor('the copy', async () => (await stored()).length === 2);
		await rows(source, 'a').drop();
		await waitFor('the warning', () => warnings.some((text) => /"drop".*share/.test(text)));
		expect(await stored()).toHaveLength(2);
	});

	test('a swap that no copy follows stops the mirror, and leaves it whole', async () => {
		await rows(source).insertOne({ _id: 1 });
		await rows(mongo.db).insertOne({ _id: 1 });
		const { stream, faults } = mirror({ startupMode: 'latest', collection: 'rows' });
		await stream.start();
		await rows(source, 'next').insertOne({ _id: 2 });
		await rows(source, 'next').rename('rows', { dropTarget: true });
		expect(await waitFor('a fault', () => faults[0])).toContain("'Existing Documents'");
		expect(await stored('rows')).toEqual([{ _id: 1 }]);
	});

	test.each([1, 2])(
		'a seat that changes hands during a copy arrives (version %d)',
		async (version) => {
			for (const db of [source, mongo.db])
				await rows(db).createIndex({ seat: 1 }, { unique: true });
			await rows(source).insertMany(range(1100).map((_id) => ({ _id, seat: _id })));
			const { stream, faults } = mirror(
				{ version, operationTypes: 'insert,update,delete', maxBatchSize: 600 },
				{ version },
			);
			const { handle } = stream;
			stream.handle = async (batch) => {
				await rows(source).deleteOne({ _id: 0 });
				await rows(source).updateOne({ _id: 1099 }, { $set: { seat: 0 } });
				return await handle(batch);
			};
			await stream.start();
			await waitFor('the copy', () => faults.length > 0 || stream.items.length >= 1100);
			await endsEqual(faults);
		},
	);

	describe('Remove Extra Documents', () => {
		const REMOVING = { removeExtraDocuments: true };
		const documents = (ids: unknown[]) => ids.map((_id) => ({ _id }));
		beforeEach(async () => {
			await rows(source).insertMany(documents([2, 4, 6, 'b', 'd']));
			await rows(mongo.db).insertMany(documents([null, 1, 2, 3, 7, 'a', 'c', 'e', true]));
		});

		test('removes what the copy lacks, and nothing in other collections', async () => {
			await source.createCollection('empty');
			await rows(mongo.db, 'empty').insertOne({});
			await target().insertOne({ _id: 'own' });
			const own = { target: (await contents(mongo.db)).target };
			const { stream, faults } = mirror({ maxBatchSize: 2 }, REMOVING);
			await stream.start();
			await endsEqual(faults, own);
		});

		test.each([
			['dropped items', {}, (items: unknown[]) => items.slice(1), 'not those that the trigger'],
			['partitions', { maxPartitionCount: 2 }, undefined, 'several batches at once'],
			['another collation', { collection: 'sorted' }, undefined, 'another collation'],
			[
				'ids that lost their type',
				{ collection: 'dates', outputExtendedJson: false },
				undefined,
				'IDs that arrive',
			],
		])('is refused with %s', async (_name, trigger, between, reason) => {
			await source.createCollection('sorted', { collation });
			await rows(source, 'sorted').insertOne({ _id: 'b' });
			await rows(source, 'dates').insertMany(documents([new Date(1), new Date(2)]));
			const { stream, faults } = mirror(
				{ collection: 'rows', operationTypes: 'insert', maxBatchSize: 2, ...trigger },
				{ ...REMOVING, collection: 'rows', matchTypes: false },
				between,
			);
			await stream.start();
			expect(await waitFor('a refusal', () => faults[0])).toContain(reason);
			expect(await stored('rows')).toHaveLength(9);
		});
	});
});
