import type { Batch } from '../../../core/stream/model/host';
import type { TriggerBatch } from '../../../core/origin';
import { startMongo, waitFor } from '../../support/mongo';
import { FAILED, SUCCEEDED, useStreams } from '../../support/streamHost';
import { range, useWriter } from '../write/writer';
import { hostFor, originOf } from './deliveries';

const DELIVERIES = '_mongodb_streams_deliveries';
const watch = useStreams();
const { mongo, write, stored, target, watchCommands } = useWriter();

const put = (v: number, _id = 1) => ({
	operationType: 'replace',
	documentKey: { _id },
	fullDocument: { _id, v },
});
const remove = { operationType: 'delete', documentKey: { _id: 1 } };

function deliver(
	items: object[],
	[start, end, revision]: number[],
	{ batch = {} as Partial<TriggerBatch>, given = {}, ...extras }: Record<string, any> = {},
) {
	const origin = originOf(start, end, { revision, ...batch });
	return write(
		items,
		{ operation: 'applyChanges', ...given },
		{ origin, host: hostFor(), ...extras },
	);
}

describe('a delivery that a later one has superseded', () => {
	test.each([
		['the same range', [0, 4]],
		['a part of it', [2, 4]],
		['a range that was cut anew', [3, 6]],
	])('by %s writes nothing, and says so', async (_name, later) => {
		await deliver([put(2)], [...later, 2]);
		expect(await deliver([put(1)], [0, 4, 1])).toMatchObject({
			statuses: ['skipped'],
			warnings: [expect.stringContaining('delivered these events again')],
		});
		expect(await stored()).toEqual([{ _id: 1, v: 2 }]);
	});

	test.each(['replace', 'update', 'delete'])('does not %s a document', async (operation) => {
		await deliver([{ _id: 1, v: 1 }], [0, 1, 2], { given: { operation } });
		await deliver([put(2)], [1, 2, 3]);
		await deliver([{ _id: 1, v: 1 }], [0, 1, 1], { given: { operation } });
		expect(await stored()).toEqual([{ _id: 1, v: 2 }]);
	});

	test('is not recorded as committed in a text store', async () => {
		await mongo.db.createCollection('target', { validator: { v: { $gt: 0 } } });
		const memory = new Map();
		const send = (v: number, revision: number) =>
			deliver([put(v)], [0, 1, revision], {
				given: { checkpointStore: 'staticData' },
				host: hostFor({}, memory),
			});
		expect((await send(0, 2)).statuses).toEqual(['failed']);
		expect((await send(1, 1)).statuses).toEqual(['skipped']);
		expect((await send(1, 3)).statuses).toEqual(['inserted']);
	});

	test.each([
		['newer changes', [put(1)], put(2), [{ _id: 1, v: 2 }]],
		['a delete', [put(1)], remove, []],
		['changes that left the document as it was', [put(0)], put(0), [{ _id: 1, v: 0 }]],
	])('in the middle of its write does not undo %s', async (_name, again, next, expected) => {
		await target().insertOne({ _id: 1, v: 0 });
		const namespace = `${mongo.db.databaseName}.target`;
		const { named } = await watchCommands();
		const delay = { failCommands: ['update'], blockConnection: true, blockTimeMS: 2000, namespace };
		await mongo.failCommand(delay);
		const late = deliver([put(1)], [0, 1, 1]);
		await waitFor('the late command', () => named('update').some((c) => c.update === 'target'));
		await deliver(again, [0, 1, 2], { uri: mongo.uri });
		await deliver([next], [1, 2, 3], { uri: mongo.uri });
		expect((await late).statuses).toEqual(['skipped']);
		expect(await stored()).toEqual(expected);
	});

	test('that is already committing ends before the later one begins', async () => {
		await target().insertOne({ _id: 1, v: 0 });
		const { named } = await watchCommands();
		const failCommands = ['commitTransaction'];
		await mongo.failCommand({ failCommands, blockConnection: true, blockTimeMS: 1000 });
		const late = deliver([put(1)], [0, 2, 1]);
		await waitFor('the late commit', () => named('commitTransaction').length > 0);
		await deliver([put(0)], [0, 1, 2], { uri: mongo.uri });
		expect((await late).statuses).toEqual(['updated']);
		expect(await stored()).toEqual([{ _id: 1, v: 0 }]);
	});

	test('fails instead if the clock was set back, as it may be the live one', async () => {
		await deliver([put(1)], [0, 1, Date.now() + 60_000]);
		const { fault } = await deliver([put(1), put(2)], [0, 2, Date.now()]);
		expect(fault(0).error.message).toContain('clock');
	});
});

test('a batch that was only overtaken is written, as is each run of a loop', async () => {
	const others = [{ partitionCount: 2, partition: 1 }, { streamId: 'another' }];
	for (const batch of others) await deliver([put(0, 8)], [0, 4, 9], { batch });
	await deliver([put(0, 8)], [0, 4, 9], { host: hostFor({ writerId: 'another' }) });
	await deliver([put(0, 9)], [4, 5, 9]);
	for (const id of [1, 2]) {
		expect(await deliver([put(1, id)], [0, 4, 1], { batch: { partitionCount: 2 } })).toMatchObject({
			statuses: ['inserted'],
			warnings: [],
		});
	}
});

test('records are bounded, and those of redeliveries outlast the others', async () => {
	await deliver([put(1)], [0, 1, 2], { batch: { isRedelivery: true } });
	const records = mongo.db.collection<any>(DELIVERIES);
	const first = await records.findOne();
	expect(first.version).toBe(1);
	const fillAndPrune = async (isRedelivery: boolean, base: number) => {
		const far = { ...first.range, after: '1', through: '2' };
		await records.insertMany(
			range(1100).map((n) => ({
				...first,
				_id: `${first._id}${base + n}`,
				range: far,
				revision: base + n,
				isRedelivery,
			})),
		);
		for (let n = 0; n < 100; n++) await deliver([put(2)], [1, 2, 9000]);
	};
	await fillAndPrune(false, 1000);
	expect(await records.countDocuments()).toBe(1001);
	expect((await deliver([put(1)], [0, 1, 1])).statuses).toEqual(['skipped']);
	await fillAndPrune(true, 3000);
	expect(await records.countDocuments()).toBe(2001);
	expect((await deliver([put(1)], [0, 1, 1])).fault(0).error.message).toContain('Cannot tell');
	expect(await stored()).toEqual([{ _id: 1, v: 2 }]);
	expect((await deliver([put(1)], [0, 1, 9001])).statuses).toEqual(['updated']);
}, 90_000);

test('an unconfirmed commit and its second attempt add one document', async () => {
	const given = { operation: 'replace', output: 'summary' };
	const writeConcernError = { code: 100, errmsg: 'unmet' };
	await mongo.failCommand({ failCommands: ['commitTransaction'], writeConcernError });
	const first = await deliver([{ v: 1 }], [0, 1, 1], { given });
	expect(first.statuses).toEqual(['unknown']);
	await deliver([{ v: 1 }], [0, 1, 1], { given, earlierOutcomes: first.outcomes });
	expect(await stored()).toHaveLength(1);
});

describe('without transactions a mirror works, with a warning:', () => {
	async function checkBeforeOnly(extras: object, reason: string) {
		const { statuses, warnings } = await deliver([put(2)], [0, 1, 2], extras);
		expect(statuses[0]).toMatch(/inserted|updated/);
		expect(warnings).toContainEqual(expect.stringMatching(`${reason}.*late execution`));
		expect((await deliver([put(1)], [0, 1, 1], extras)).statuses).toEqual(['skipped']);
	}

	test('a capped collection', async () => {
		await mongo.db.createCollection('target', { capped: true, size: 4096 });
		await checkBeforeOnly({}, 'capped');
		expect(await stored()).toEqual([{ _id: 1, v: 2 }]);
	});

	test('a time series', async () => {
		await mongo.db.createCollection('target', { timeseries: { timeField: 'at' } });
		const given = { operation: 'replace', upsertDocument: false };
		const report = await deliver([{ at: { $date: '2025-01-01T00:00:00Z' } }], [0, 1, 1], { given });
		expect(report.statuses).toEqual(['inserted']);
	});

	test('a write concern of 0 members', () =>
		checkBeforeOnly({ given: { writeConcernW: '0' } }, '0 members'));

	test('a standalone server, and a user with rights on the target only', async () => {
		const server = await startMongo({ members: 'standalone', auth: true });
		try {
			await checkBeforeOnly({ uri: server.uri }, 'standalone');
			const shop = server.client.db('shop');
			const resource = { db: 'shop', collection: 'target' };
			const privileges = [{ resource, actions: ['insert', 'update', 'remove'] }];
			await shop.command({ createRole: 'mirror', privileges, roles: [] });
			await shop.command({ createUser: 'app', pwd: 'secret-1', roles: ['mirror'] });
			const uri = server.uriFor({ user: 'app', password: 'secret-1', database: 'shop' });
			const report = await deliver([put(1)], [0, 1, 1], { uri, given: { database: 'shop' } });
			expect(report.statuses).toEqual(['inserted']);
			expect(report.warnings).toContainEqual(expect.stringContaining(`shop.${DELIVERIES}`));
		} finally {
			await server.stop();
		}
	}, 90_000);
});

test("a real stream's failed delivery is superseded by its retry, and by the replay after a lost journal", async () => {
	const source = mongo.freshDatabase();
	const rows = source.collection<any>('rows');
	const apply = ({ items, origin }: Batch) =>
		write(items, { operation: 'applyChanges' }, { origin, host: hostFor() });
	const mirrored = (v: number) => waitFor(`v ${v}`, () => target().findOne({ v }));
	const stream = watch({ uri: mongo.uri, db: source }, { outputExtendedJson: true });
	stream.handle = async (batch) => {
		if (stream.batches.length === 1) return FAILED;
		await apply(batch);
		return SUCCEEDED;
	};
	await stream.start();
	const atStart = stream.stored;
	await rows.insertOne({ _id: 1, v: 1 });
	await mirrored(1);
	await rows.updateOne({ _id: 1 }, { $set: { v: 2 } });
	await mirrored(2);
	const flags = stream.batches.map(({ origin }) => origin.batch?.isRedelivery);
	expect(flags).toEqual([false, true, false]);
	expect((await apply(stream.batches[0])).statuses).toEqual(['skipped']);

	await stream.crash();
	stream.stored = atStart;
	await rows.updateOne({ _id: 1 }, { $set: { v: 3 } });
	await stream.start();
	await mirrored(3);
	expect((await apply(stream.batches[2])).statuses).toEqual(['skipped']);
	expect(await stored()).toEqual([{ _id: 1, v: 3 }]);
});
