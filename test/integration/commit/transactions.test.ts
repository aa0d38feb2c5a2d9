import { COMMITS_COLLECTION } from '../../../core/write/commit/collectionCommitLog';
import { MAX_CHUNK_ITEMS } from '../../../core/write/commit/itemWriter';
import { range, useWriter, withQuery } from '../write/writer';
import { hostFor, originOf, position } from './deliveries';

const { mongo, write, target, stored, watchCommands } = useWriter();
const rows = (...values: number[]) => values.map((n) => ({ n }));
const numbers = async () => (await stored()).map(({ n }) => n);
const insert = (items: object[], parameters = {}, { host, ...extras }: Record<string, any> = {}) =>
	write(
		items,
		{ operation: 'insert', checkpointStore: 'collection', ...parameters },
		{ host: hostFor(host), ...extras },
	);

test('commits data and record together, or neither', async () => {
	await insert(rows(0), { batchId: 'warm' });
	const namespace = `${mongo.db.databaseName}.${COMMITS_COLLECTION}`;
	await mongo.failCommand({ failCommands: ['update'], errorCode: 8, namespace });
	expect((await insert(rows(1), { batchId: 'a' })).statuses).toEqual(['notTried']);
	expect(await numbers()).toEqual([0]);
	await mongo.failCommand({
		failCommands: ['commitTransaction'],
		writeConcernError: { code: 100, errmsg: 'unmet' },
	});
	expect((await insert(rows(1), { batchId: 'a' })).statuses).toEqual(['unknown']);
	expect((await insert(rows(1), { batchId: 'a' })).statuses).toEqual(['skipped']);
	expect(await numbers()).toEqual([0, 1]);
});

test('commits a large input in chunks, and a retry goes on after the last one', async () => {
	const items = rows(...range(MAX_CHUNK_ITEMS + 10));
	const failPoint = await mongo.failCommand(
		{ failCommands: ['commitTransaction'], errorCode: 8 },
		{ skip: 1 },
	);
	const first = await insert(items, { batchId: 'a' });
	await failPoint.off();
	expect([first.statuses[MAX_CHUNK_ITEMS - 1], first.statuses[MAX_CHUNK_ITEMS]]).toEqual([
		'inserted',
		'unknown',
	]);
	const second = await insert(items, { batchId: 'a' });
	expect(second.statuses.indexOf('inserted')).toBe(MAX_CHUNK_ITEMS);
	expect(await target().countDocuments()).toBe(items.length);
}, 90_000);

test('many refused items cost a number of inserts that is linear', async () => {
	await mongo.db.createCollection('target', { validator: { bad: { $exists: false } } });
	const { named } = await watchCommands();
	const items = range(300).map((n) => (n % 5 === 0 ? { n, bad: 1 } : { n }));
	await insert(items, { ordered: false }, { continuesOnFailure: true });
	expect(await numbers()).toEqual(range(300).filter((n) => n % 5 > 0));
	expect(named('insert').flatMap(({ documents }) => documents).length).toBeLessThan(15 * 300);
});

test('skips duplicates, stored or within the input', async () => {
	await target().insertOne({ _id: 1 });
	const items = [1, 2, 2, 3].map((_id) => ({ _id }));
	const { statuses } = await insert(
		items,
		{ ignoreDuplicatesOnInsert: true },
		{ origin: originOf(0, 4) },
	);
	expect(statuses).toEqual(['skipped', 'inserted', 'skipped', 'inserted']);
});

test('covers delete and applyChanges, so that a repeat undoes nothing newer', async () => {
	const event = {
		operationType: 'insert',
		ns: { db: 'source', coll: 'target' },
		documentKey: { _id: 1 },
		fullDocument: { _id: 1 },
	};
	const apply = () =>
		insert([event], { operation: 'applyChanges', collection: '' }, { origin: originOf(0, 1) });
	const remove = () => insert([{ _id: 1 }], { operation: 'delete', batchId: 'a' });
	const statuses = [];
	for (const step of [apply, remove, apply]) statuses.push(...(await step()).statuses);
	await target().insertOne({ _id: 1 });
	statuses.push(...(await remove()).statuses);
	expect(statuses).toEqual(['inserted', 'deleted', 'skipped', 'skipped']);
});

test('sends the write concern with the commit', async () => {
	const { named } = await watchCommands();
	await insert(rows(1), { writeConcernW: 'majority', writeConcernJournal: true });
	expect(named('commitTransaction')).toMatchObject([{ writeConcern: { w: 'majority', j: true } }]);
});

test.each([
	[{ outputMode: 'complete' }, {}, /Complete/],
	[{ writeConcernW: '0' }, {}, /0 members/],
	[{}, { uri: withQuery(mongo.uri, 'w=0') }, /0 members/],
	[{ batchId: null }, {}, /'Batch ID' has no value/],
	[{ checkpointLocation: '/checkpoints' }, {}, /is not 'Folder'/],
	[{}, { host: { databaseVaries: true } }, /one fixed database/],
])('refuses %j with %j', async (parameters, extras, message) => {
	expect((await insert(rows(1), parameters, extras)).fault(0).error.message).toMatch(message);
	expect(await numbers()).toEqual([]);
});

test('refuses a batch ID that differs among the items', async () => {
	const { fault } = await write(rows(1, 2), ({ n }) => ({ batchId: n }), { host: hostFor() });
	expect(fault(0).error.message).toContain('not the same for item 1');
});

test('writes to a time series at least once, and says so', async () => {
	await mongo.db.createCollection('target', { timeseries: { timeField: 'at' } });
	const send = () => insert([{ at: { $date: '2025-01-01T00:00:00Z' } }], { batchId: 'a' });
	expect(await send()).toMatchObject({
		statuses: ['inserted'],
		warnings: [expect.stringMatching(/time-series.*at least once/)],
	});
	expect((await send()).statuses).toEqual(['skipped']);
});

test('says that a sub-workflow needs a batch ID', async () => {
	const host = { isSubWorkflow: true };
	expect((await insert(rows(1), {}, { host })).warnings.join()).toMatch(/sub-workflow.*Batch ID/);
	expect((await insert(rows(1), { batchId: 'a' }, { host })).warnings).toEqual([]);
});

test('prunes far behind the acknowledged position, and then says that it cannot tell', async () => {
	const send = (n: number) =>
		insert(rows(n), {}, { origin: originOf(n, n + 1, { acknowledgedThrough: position(n) }) });
	await send(0);
	const commits = mongo.db.collection<any>(COMMITS_COLLECTION);
	const first = await commits.findOne({ streamId: 'stream' });
	await commits.insertMany(
		range(1200).map((n) => ({
			...first,
			_id: `${n}`,
			key: `${n}`,
			range: { ...first.range, after: position(n + 1), through: position(n + 2) },
		})),
	);
	await commits.updateOne({ turn: 1 }, { $set: { turn: 99 } });
	await send(1201);
	expect(await commits.countDocuments({ streamId: 'stream' })).toBe(1001);
	expect((await send(0)).fault(0).error.message).toContain('older than the records');
	expect((await send(201)).statuses).toEqual(['skipped']);
	expect(await numbers()).toEqual([0, 1201]);
});
