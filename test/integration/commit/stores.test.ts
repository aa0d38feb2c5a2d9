import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { COMMITS_COLLECTION } from '../../../core/write/commit/collectionCommitLog';
import type { CommitHost } from '../../../core/write/model/commitHost';
import { useWriter } from '../write/writer';
import { hostFor, originOf } from './deliveries';

const { mongo, write, stored } = useWriter();
const rows = (...values: number[]) => values.map((n) => ({ n }));
const numbers = async () => (await stored()).map(({ n }) => n);
const refuseBad = () =>
	mongo.db.createCollection('target', { validator: { bad: { $exists: false } } });

let folder: string;
let memory: Map<string, string>;
beforeEach(() => {
	folder = mkdtempSync(join(tmpdir(), 'write-checkpoint-'));
	memory = new Map();
});
afterEach(() => rmSync(folder, { recursive: true }));

const inserter =
	(store: string) =>
	(
		items: object[],
		parameters = {},
		{ host, ...extras }: { host?: Partial<CommitHost>; [name: string]: any } = {},
	) =>
		write(
			items,
			{
				operation: 'insert',
				...(store === 'directory' ? { checkpointLocation: folder } : { checkpointStore: store }),
				...parameters,
			},
			{ host: hostFor(host, memory), ...extras },
		);

describe.each(['collection', 'directory', 'staticData'])('the store %s', (store) => {
	const insert = inserter(store);

	test('skips a batch ID that comes again, and stops when it names other items', async () => {
		expect((await insert(rows(1, 2), { batchId: 'a' })).statuses).toEqual(['inserted', 'inserted']);
		expect((await insert(rows(1, 2), { batchId: 'a' })).statuses).toEqual(['skipped', 'skipped']);
		for (const other of [rows(1, 3), rows(1, 2, 3), rows(1)]) {
			const { fault } = await insert(other, { batchId: 'a' });
			expect(fault(0).error.fullMessage).toMatch(
				/already been used for different items.*differs for each batch/,
			);
		}
		const elsewhere = await insert(rows(1, 2), { batchId: 'a', collection: 'other' });
		expect(elsewhere.fault(0).error.message).toMatch(/already been used for .*\.target/);
		await insert(rows(1, 2), { batchId: 'b' });
		expect(await numbers()).toEqual([1, 2, 1, 2]);
	});

	test("skips a trigger's batch and its parts whatever they hold now, but not a new stream's", async () => {
		await insert(rows(0, 1), {}, { origin: originOf(0, 2) });
		expect((await insert(rows(7, 8, 9), {}, { origin: originOf(0, 2) })).statuses[2]).toBe(
			'skipped',
		);
		expect((await insert(rows(7), {}, { origin: originOf(1, 2) })).statuses).toEqual(['skipped']);
		const overlapping = await insert(rows(1, 2), {}, { origin: originOf(1, 3) });
		expect(overlapping.fault(0).error.message).toContain('Cannot tell');
		await insert(rows(5), {}, { origin: originOf(0, 2, { streamId: 'reset' }) });
		expect(await numbers()).toEqual([0, 1, 5]);
	});

	test('keeps apart two nodes, the runs of a loop, partitions and test runs', async () => {
		const execution = async () => {
			const notes = {};
			const origin = originOf(0, 9, { partitionCount: 2 });
			await insert(rows(1), {}, { origin, host: { notes } });
			await insert(rows(1), {}, { origin, host: { notes }, runIndex: () => 1 });
			await insert(rows(2), {}, { origin, host: { notes, writerId: 'second' } });
			await insert(rows(3), {}, { origin: originOf(0, 9, { partitionCount: 2, partition: 1 }) });
			await insert(rows(4), { batchId: 'a' }, { host: { isTest: true } });
			await insert(rows(4), { batchId: 'a' });
		};
		await execution();
		await execution();
		expect(await numbers()).toEqual([1, 1, 2, 3, 4, 4]);
	});

	test('knows batch IDs that a loop meets in another order', async () => {
		for (const order of [
			[1, 2],
			[2, 1],
		]) {
			const host = { notes: {} };
			for (const [runIndex, n] of order.entries())
				await insert(rows(n), { batchId: n }, { host, runIndex: () => runIndex });
		}
		expect(await numbers()).toEqual([1, 2]);
	});

	test('lets a retried execution go on where it stopped, with the item mended', async () => {
		await refuseBad();
		const host = { notes: {} };
		const first = await insert([{ n: 1 }, { n: 2, bad: 1 }, { n: 3 }], {}, { host });
		expect(first.statuses).toEqual(['inserted', 'failed', 'notTried']);
		const changed = await insert(rows(9, 2, 3), {}, { host });
		expect(changed.fault(0).error.message).toContain('partly written');
		expect((await insert(rows(1, 2, 3), {}, { host })).statuses).toEqual([
			'skipped',
			'inserted',
			'inserted',
		]);
		await insert(rows(1), {});
		expect(await numbers()).toEqual([1, 2, 3, 1]);
	});

	test("records an item's failure, and reports it again with the repeat", async () => {
		await refuseBad();
		const items = [{ n: 1 }, { n: 2, bad: 1 }, { n: 3, at: { $date: 'x' } }, { n: 4 }];
		const send = () =>
			insert(items, { batchId: 'a', ordered: false }, { continuesOnFailure: true });
		expect((await send()).statuses).toEqual(['inserted', 'failed', 'failed', 'inserted']);
		const again = await send();
		expect(again.statuses).toEqual(['skipped', 'failed', 'failed', 'skipped']);
		expect(again.fault(1).error.message).toContain('failed validation');
		expect((await numbers()).sort()).toEqual([1, 4]);
	});

	test("an item that is written late does not undo its document's later write", async () => {
		await refuseBad();
		const items = [
			{ _id: 1, n: 1, bad: 1 },
			{ _id: 1, n: 2 },
		];
		const send = () => insert(items, { operation: 'update', ordered: false, batchId: 'a' });
		expect((await send()).statuses).toEqual(['failed', 'inserted']);
		await mongo.db.command({ collMod: 'target', validator: {} });
		expect((await send()).statuses).toEqual(['updated', 'skipped']);
		expect(await stored()).toEqual([{ _id: 1, n: 2, bad: 1 }]);
	});

	test('forgets once when force delete is switched on, and not at each run', async () => {
		const statuses = [];
		for (const forceDeleteTempCheckpointLocation of [false, true, true, false, true]) {
			statuses.push(
				(await insert(rows(1), { batchId: 'a', forceDeleteTempCheckpointLocation })).statuses[0],
			);
		}
		expect(statuses).toEqual(['inserted', 'inserted', 'skipped', 'skipped', 'inserted']);
	});

	test.each([
		['version', 2, /newer version/],
		['marks', 'xx', /damaged/],
	])('refuses a record whose %s is %j, and leaves it', async (field, value, message) => {
		await insert(rows(1), { batchId: 'a' });
		const commits = mongo.db.collection(COMMITS_COLLECTION);
		const spoil = (text: string) => {
			const page = JSON.parse(text);
			page.records[0][field] = value;
			return JSON.stringify(page);
		};
		const files = readdirSync(folder).map((name) => join(folder, name));
		await commits.updateOne({ batchId: 'a' }, { $set: { [field]: value } });
		for (const [key, text] of memory) memory.set(key, spoil(text));
		for (const file of files) {
			const content = readFileSync(file, 'utf8');
			const last = content.lastIndexOf('\x1e') + 1;
			writeFileSync(file, `${content.slice(0, last)}${spoil(content.slice(last))}\n`);
		}
		const everything = async () => [
			await commits.find().toArray(),
			[...memory],
			files.map((file) => readFileSync(file, 'utf8')),
		];
		const before = await everything();
		expect((await insert(rows(1), { batchId: 'a' })).fault(0).error.message).toMatch(message);
		expect(await everything()).toEqual(before);
		expect(await numbers()).toEqual([1]);
	});
});

describe('a text store', () => {
	const insert = inserter('staticData');

	test("records the output mode 'complete' only once it is whole", async () => {
		const send = (items: object[]) => insert(items, { outputMode: 'complete', batchId: 'a' });
		expect((await send([{ _id: 1 }, { _id: 1 }])).statuses).toEqual(['notTried', 'failed']);
		expect((await send(rows(1, 2))).statuses).toEqual(['inserted', 'inserted']);
		expect((await send(rows(1, 2))).statuses).toEqual(['skipped', 'skipped']);
	});

	test('that cannot be written stops the write before any data', async () => {
		writeFileSync(join(folder, 'file'), '');
		const { fault } = await inserter('directory')(rows(1), {
			checkpointLocation: join(folder, 'file'),
		});
		expect(fault(0).error.code).toBe('CHECKPOINT_UNAVAILABLE');
		expect(await numbers()).toEqual([]);
	});
});
