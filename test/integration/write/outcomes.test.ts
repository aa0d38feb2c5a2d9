import { Decimal128, Long } from 'mongodb';
import { isWritten } from '../../../core/write/model/outcome';
import { stopError } from '../../../core/write/model/report';
import { startMongo } from '../../support/mongo';
import { range, useWriter, withQuery } from './writer';

const { mongo, target, write, stored, watchCommands } = useWriter();
const insert = { operation: 'insert' };
const ids = (...values: unknown[]) => values.map((_id) => ({ _id }));
const storedIds = async () => (await stored()).map(({ _id }) => _id);
const refuseBad = () =>
	mongo.db.createCollection('target', { validator: { bad: { $exists: false } } });
const noDriverRetry = { uri: withQuery(mongo.uri, 'retryWrites=false') };

describe('a refused item', () => {
	const items = [{ _id: 1 }, { _id: 2, bad: 1 }, { _id: 3 }, { _id: 4 }];
	beforeEach(refuseBad);

	test('stops an ordered write, with its index, the count and the validation details', async () => {
		const { statuses, outcomes } = await write(items, { maxBatchSize: 3 });
		expect(statuses).toEqual(['inserted', 'failed', 'notTried', 'notTried']);
		expect(await storedIds()).toEqual([1]);
		const { index, error } = stopError(outcomes)!;
		expect(index).toBe(1);
		expect(error.message).toContain('(item 1; 1 of 4 items written, 1 failed, 2 not tried)');
		expect(error.remedy).toContain('"operatorName":"$exists"');
	});

	test('takes no other with it when unordered, whatever its fault', async () => {
		const faulty = [
			{ _id: 5, text: 'x'.repeat(2 ** 24 - 20) },
			{ _id: 6, 'a\0b': 1 },
			{ _id: [7] },
			'text',
			{ _id: 8 },
		];
		const { statuses } = await write([...items, ...faulty], { ordered: false, maxBatchSize: 2 });
		expect(statuses.join()).toBe(
			'inserted,failed,inserted,inserted,failed,failed,failed,failed,inserted',
		);
		expect(await storedIds()).toEqual([1, 3, 4, 8]);
	});

	test('ends an ordered write for the duplicates after it too', async () => {
		await target().insertMany(ids(1, 3));
		const { statuses } = await write(items, { ...insert, ignoreDuplicatesOnInsert: true });
		expect(statuses).toEqual(['skipped', 'failed', 'notTried', 'notTried']);
	});

	test('that never reaches the server still lets the items before it through', async () => {
		const { statuses } = await write([{ _id: 1 }, { _id: { $oid: 'x' } }, { _id: 3 }]);
		expect(statuses).toEqual(['inserted', 'failed', 'notTried']);
		expect(await storedIds()).toEqual([1]);
	});

	test.each([true, false])(
		'is not hidden by skipping duplicates (ordered: %s)',
		async (ordered) => {
			await target().insertOne({ _id: 2, old: true });
			const parameters = { ...insert, ordered, ignoreDuplicatesOnInsert: true };
			const { statuses } = await write([...ids(1, 2, 3, 3), { _id: 4, bad: 1 }], parameters);
			expect(statuses).toEqual(['inserted', 'skipped', 'inserted', 'skipped', 'failed']);
			expect(await stored()).toEqual([{ _id: 1 }, { _id: 2, old: true }, { _id: 3 }]);
		},
	);
});

test('a repeated ordered import skips its duplicates in a few commands', async () => {
	await target().createIndex({ sku: 1 }, { unique: true });
	await target().insertMany(range(1000).map((sku) => ({ sku })));
	const { commands } = await watchCommands();
	const { statuses } = await write(
		range(1001).map((sku) => ({ sku })),
		{ ...insert, ignoreDuplicatesOnInsert: true },
	);
	expect(statuses).toEqual([...Array(1000).fill('skipped'), 'inserted']);
	expect(commands.length).toBeLessThan(15);
});

describe('unmatched items', () => {
	test.each([
		['replace', 'updated,unmatched,updated,updated,unmatched,updated'],
		['update', 'updated,unmatched,updated,updated,unmatched,updated'],
		['delete', 'deleted,unmatched,deleted,unmatched,unmatched,deleted'],
	])('of %s are told apart, and raise a hint', async (operation, expected) => {
		await target().insertMany([
			{ k: Long.fromNumber(1) },
			{ k: new Decimal128('3.0') },
			{ k: { a: 1 } },
		]);
		const items = [1, 2, 3, 1, '3', { a: 1 }].map((k) => ({ k, seen: true }));
		const { statuses, warnings } = await write(items, {
			operation,
			idFieldList: 'k',
			upsertDocument: false,
		});
		expect(statuses.join()).toBe(expected);
		expect(warnings).toEqual([
			expect.stringMatching(/items matched no document .*first is item 1/),
		]);
	});

	test("follow the collection's collation, arrays and repeated values", async () => {
		await mongo.db.createCollection('target', { collation: { locale: 'en', strength: 2 } });
		await target().insertMany([{ k: 'A' }, { k: ['b', 'x'] }, { k: 'c' }, { k: 'c' }]);
		const items = ['z', 'a', 'b', 'c', 'c', 'c'].map((k) => ({ k }));
		const { statuses, warnings } = await write(items, { operation: 'delete', idFieldList: 'k' });
		expect(statuses.join()).toBe('unmatched,deleted,deleted,deleted,deleted,unmatched');
		expect(warnings).toHaveLength(1);
	});

	test('are marked uncertain when another client gets in between', async () => {
		await target().insertMany(ids(1, 2));
		const block = await mongo.failCommand({
			failCommands: ['delete'],
			blockConnection: true,
			blockTimeMS: 500,
		});
		const { client } = await watchCommands();
		client.on('commandStarted', ({ commandName }) => {
			if (commandName === 'delete') void target().findOneAndDelete({ _id: 1 });
		});
		const { outcomes, warnings } = await write(ids(1, 2, 3), { operation: 'delete' });
		client.removeAllListeners('commandStarted');
		expect(await block.off()).toBe(1);
		expect(outcomes).toMatchObject(Array(3).fill({ uncertain: true }));
		expect(warnings.join()).toContain('3 items is not confirmed');
	});
});

describe('a failure of the whole command', () => {
	test('leaves its items unknown when the connection is lost', async () => {
		await mongo.failCommand({ failCommands: ['update'], closeConnection: true });
		const { statuses, fault } = await write(ids(1, 2, 3), { maxBatchSize: 2 }, noDriverRetry);
		expect(statuses).toEqual(['unknown', 'unknown', 'notTried']);
		expect(fault(0).error.code).toBe('OUTCOME_UNKNOWN');
	});

	test('ends when the connection is given up while a large command is still being sent', async () => {
		const proxy = await mongo.proxy();
		const quick = 'heartbeatFrequencyMS=500&connectTimeoutMS=1000&serverSelectionTimeoutMS=1000';
		const via = { uri: withQuery(proxy.mongoUri, quick) };
		await write(ids(0), insert, via);
		proxy.goSilent();
		const { statuses } = await write([{ text: 'x'.repeat(15e6) }], insert, via);
		proxy.resume();
		expect(statuses).toEqual(['unknown']);
	}, 20_000);

	test('keeps refusals apart from a write concern that was not met', async () => {
		await target().insertOne({ _id: 2 });
		const writeConcernError = { code: 64, errmsg: 'waiting for replication timed out' };
		await mongo.failCommand({ failCommands: ['insert'], writeConcernError });
		const { statuses, fault } = await write(ids(1, 2, 3), { ...insert, ordered: false });
		expect(statuses).toEqual(['unknown', 'failed', 'unknown']);
		expect(fault(0).error.message).toContain('waiting for replication timed out');
	});

	test('does not keep later batches of an unordered write from being tried', async () => {
		await mongo.failCommand({ failCommands: ['insert'], errorCode: 13 });
		const { statuses } = await write(ids(...range(20)), {
			...insert,
			ordered: false,
			maxBatchSize: 1,
		});
		expect(statuses.filter((status) => status === 'failed')).toHaveLength(1);
		expect(await storedIds()).toEqual(range(20).filter((id) => statuses[id] === 'inserted'));
		expect(await target().countDocuments()).toBe(19);
	});

	test('ends the write when no server is left, and a later write recovers', async () => {
		const own = await startMongo({ members: 'standalone' });
		try {
			const via = { uri: withQuery(own.uri, 'serverSelectionTimeoutMS=400') };
			await write(ids(0), insert, via);
			await own.members[0].kill();
			const { statuses, fault } = await write(
				ids(...range(50)),
				{ ...insert, ordered: false, maxBatchSize: 1 },
				via,
			);
			expect(new Set(statuses)).toEqual(new Set(['unknown', 'notTried']));
			expect(fault(49).error.code).toBe('UNREACHABLE');
			await own.members[0].start();
			expect((await write(ids(99), insert, { uri: own.uri })).statuses).toEqual(['inserted']);
		} finally {
			await own.stop();
		}
	});
});

describe('a second attempt', () => {
	test('sends only what is not done', async () => {
		await refuseBad();
		const items = [{ n: 1 }, { n: 2, bad: 1 }, { n: 3 }];
		const first = await write(items, insert);
		await mongo.db.command({ collMod: 'target', validator: {} });
		const second = await write(items, insert, { earlierOutcomes: first.outcomes });
		expect(second.statuses).toEqual(['inserted', 'inserted', 'inserted']);
		expect(second.outcomes[0]).toEqual(first.outcomes[0]);
		expect((await stored()).map(({ n }) => n)).toEqual([1, 2, 3]);
	});

	test.each(['insert', 'replace', 'update'])(
		'of %s does not double an item of unknown outcome',
		async (operation) => {
			await mongo.failCommand({
				failCommands: ['insert'],
				writeConcernError: { code: 64, errmsg: 'late' },
			});
			const first = await write([{ n: 1 }], { operation });
			expect(first.statuses).toEqual(['unknown']);
			const second = await write([{ n: 1 }], { operation }, { earlierOutcomes: first.outcomes });
			expect(second.outcomes).toMatchObject([{ status: 'inserted', idIsGenerated: true }]);
			expect(await stored()).toEqual([{ _id: first.fault(0).generatedId, n: 1 }]);
		},
	);

	test.each([
		['replace', { _id: 1, n: 2 }],
		['update', { _id: 1, n: 2, bad: 1 }],
	])('of %s ends as if a failed item had been written in its turn', async (operation, expected) => {
		await refuseBad();
		const items = [
			{ _id: 1, n: 1, bad: 1 },
			{ _id: 1, n: 2 },
		];
		const given = { operation, ordered: false };
		const first = await write(items, given);
		await mongo.db.command({ collMod: 'target', validator: {} });
		const second = await write(items, given, { earlierOutcomes: first.outcomes });
		expect(second.statuses).toEqual(['updated', 'inserted']);
		expect(await stored()).toEqual([expected]);
	});

	test('does not call a failed item done until the later one is on top again', async () => {
		await refuseBad();
		const items = [
			{ _id: 1, bad: 1 },
			{ _id: 1, newer: true },
		];
		const attempt = async (validator: object, earlierOutcomes) => {
			await mongo.db.command({ collMod: 'target', validator });
			return await write(items, { ordered: false }, { earlierOutcomes });
		};
		const first = await write(items, { ordered: false });
		const second = await attempt({ newer: { $exists: false } }, first.outcomes);
		expect(second.statuses).toEqual(['unknown', 'inserted']);
		expect((await attempt({}, second.outcomes)).statuses).toEqual(['updated', 'inserted']);
		expect(await stored()).toEqual([items[1]]);
	});
});

test('cancelling stops between batches, and each item says what became of it', async () => {
	const controller = new AbortController();
	const { client } = await watchCommands();
	client.on('commandStarted', ({ commandName }) => commandName === 'update' && controller.abort());
	const { statuses, fault } = await write(
		ids(...range(6)),
		{ maxBatchSize: 2 },
		{ signal: controller.signal },
	);
	expect(statuses.join()).toBe('inserted,inserted,notTried,notTried,notTried,notTried');
	expect(fault(2).error.code).toBe('CANCELLED');
	expect(await storedIds()).toEqual([0, 1]);
});

test.each([
	['insert', ['failed', 'inserted', 'failed', 'inserted']],
	['replace', ['updated', 'inserted', 'updated', 'inserted']],
	['update', ['updated', 'inserted', 'updated', 'inserted']],
	['delete', ['deleted', 'unmatched', 'unmatched', 'failed']],
])('a summary of %s counts true statuses, and holds no ids', async (operation, statuses) => {
	await target().insertOne({ _id: 1 });
	const items = [{ _id: 1, n: 1 }, { _id: 2, n: 1 }, { _id: 1, n: 2 }, { n: 1 }];
	const report = await write(items, { operation, ordered: false, output: 'summary' });
	expect(report.statuses).toEqual(statuses);
	expect(report.outcomes.filter((outcome) => isWritten(outcome) && 'id' in outcome)).toEqual([]);
});

test('a path that BSON cannot hold fails its event alone', async () => {
	await target().insertOne({ _id: 1, a: 1, b: 1 });
	const events = ['a\0', 'b'].map((name) => ({
		operationType: 'update',
		documentKey: { _id: 1 },
		updateDescription: { removedFields: [name] },
	}));
	const report = await write(events, { operation: 'applyChanges', ordered: false });
	expect(report.statuses).toEqual(['failed', 'updated']);
	expect(report.fault(0).error.message).toContain('a field name holds a zero byte');
	expect(await stored()).toEqual([{ _id: 1, a: 1 }]);
});
