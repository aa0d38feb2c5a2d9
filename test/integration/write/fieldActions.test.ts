import { Decimal128, ObjectId } from 'mongodb';

import { range, useWriter } from './writer';

const { mongo, target, write, stored, storedTypes, watchCommands } = useWriter();

type Row = [path: string, action: string, value?: unknown];

const update = (rows: Row[], more = {}) => ({
	version: 2,
	operation: 'update',
	fieldActions: rows.map(([path, action, value = '']) => ({ path, action, value })),
	...more,
});

// A name that no operator can spell turns the update into a pipeline.
describe.each([
	['operators', {}],
	['a pipeline', { 'Qty.': 1 }],
])('as %s', (_form, odd) => {
	const send = (items: object[], rows: Row[], more = {}) =>
		write(
			items.map((item) => ({ ...item, ...odd })),
			update(rows, more),
		);

	test.each([true, false])(
		'one key has several items in a batch (ordered: %s)',
		async (ordered) => {
			const visit = (at: number, tags: string) => ({
				email: 'a@x',
				createdAt: at,
				tags,
				name: tags,
			});
			const { statuses } = await send(
				[visit(1, 'new'), visit(2, 'vip'), visit(3, 'new')],
				[
					['createdAt', 'setOnInsert'],
					['visits', 'increment', '1'],
					['tags', 'addToSet'],
				],
				{ idFieldList: 'email', ordered },
			);
			expect(statuses).toEqual(['inserted', 'updated', 'updated']);
			const expected = { email: 'a@x', createdAt: 1, visits: 3, tags: ['new', 'vip'], name: 'new' };
			expect(await stored()).toEqual([{ _id: expect.any(ObjectId), ...expected, ...odd }]);
		},
	);

	test('a dotted path finds its value, and leaves its neighbours', async () => {
		await target().insertOne({ _id: 1, s: { n: 1, kept: 1, old: 1, lo: 9, hi: 9, l: [1, 2, 1] } });
		await send(
			[{ _id: 1, s: { n: '2', name: 'x', lo: '10', old: 5 }, 's.hi': '10' }],
			[
				['s.n', 'increment'],
				['s.lo', 'min'],
				['s.hi', 'max'],
				['s.old', 'unset'],
				['s.l', 'pull', 1],
				['t.log', 'push', 'a'],
				['u.none', 'pull', 'a'],
			],
		);
		const s = { n: 3, kept: 1, name: 'x', lo: 9, hi: 10, l: [2] };
		expect(await stored()).toEqual([{ _id: 1, s, t: { log: ['a'] }, ...odd }]);
	});

	test('a value is data under every action', async () => {
		const pattern = { $regularExpression: { pattern: '.*', options: '' } };
		await target().insertOne({ _id: 1, c: [1, { a: 1, b: 2 }], d: ['x'], e: [{ a: 1, b: 2 }] });
		const each = { $each: [1, 2] };
		const item = { _id: 1, a: each, b: each, c: { $gt: 0 }, d: pattern, e: { a: 1 }, f: '$c' };
		const actions = ['push', 'addToSet', 'pull', 'pull', 'pull', 'set'];
		const { statuses } = await send(
			[item],
			actions.map((action, at) => ['abcdef'[at], action]),
		);
		expect(statuses).toEqual(['updated']);
		const lists = { c: [1, { a: 1, b: 2 }], d: ['x'], e: [{ a: 1, b: 2 }] };
		expect(await stored()).toEqual([{ _id: 1, a: [each], b: [each], ...lists, f: '$c', ...odd }]);
	});

	test("declared types apply to an item's value and a row's, and decimals add exactly", async () => {
		const id = new ObjectId();
		await send(
			range(3).map(() => ({ _id: 1, paid: '0.10' })),
			[
				['paid', 'increment'],
				['fees.total', 'increment', '0.20'],
				['owners', 'addToSet', id.toHexString()],
				['big', 'increment', '9007199254740993'],
			],
			{
				fieldTypes: [
					{ path: 'paid, fees.total', type: 'decimal' },
					{ path: 'owners', type: 'objectId' },
				],
			},
		);
		expect(await storedTypes()).toMatchObject([
			{
				paid: { $numberDecimal: '0.30' },
				fees: { total: { $numberDecimal: '0.60' } },
				owners: [{ $oid: id.toHexString() }],
				big: { $numberLong: '27021597764222979' },
			},
		]);
	});

	test.each([
		['increment', 'Increment', 5, 'text'],
		['push', 'Append to List', [], 7],
		['addToSet', 'Add to List If Absent', [], 7],
		['pull', 'Remove From List', [], 7],
		['max', 'Keep Highest', new Decimal128('0.5'), '0'],
		['min', 'Keep Lowest', 5, null],
	])('%s on a value that it does not fit fails that item', async (action, label, good, bad) => {
		await target().insertMany(range(5).map((_id) => ({ _id, held: _id === 3 ? bad : good })));
		const items = range(5).map((_id) => ({ _id, seen: true }));
		const { statuses, fault } = await send(items, [['held', action, 1]], { ordered: false });
		expect(statuses).toEqual(['updated', 'updated', 'updated', 'failed', 'updated']);
		expect(fault(3).error.message).toContain(`'${label}' on "held" does not fit`);
		expect(await target().findOne({ _id: 3 })).toEqual({ _id: 3, held: bad });
	});

	test('values of two kinds for one new document are not compared', async () => {
		const items = [5, 'high', 7].map((top) => ({ _id: 1, top }));
		const { statuses } = await send(items, [['top', 'max']], { ordered: false });
		expect(statuses).toEqual(['inserted', 'failed', 'updated']);
		expect(await stored()).toEqual([{ _id: 1, top: 7, ...odd }]);
	});

	test('an item that sets what holds an action fails', async () => {
		const { fault } = await send([{ _id: 1, s: 5 }], [['s.n', 'increment', 1]]);
		expect(fault(0).error.message).toContain('"s"');
		expect(await stored()).toEqual([]);
	});
});

test('an item without _id gets one, and its actions', async () => {
	await write([{ tags: 'a' }], update([['tags', 'push']]));
	expect(await stored()).toEqual([{ _id: expect.any(ObjectId), tags: ['a'] }]);
});

test.each<[Row[], string]>([
	[
		[
			['a', 'set', 1],
			['a.b', 'unset'],
		],
		'changes one field twice',
	],
	[[['shop.id', 'increment', 1]], 'changes an ID field'],
	[[['_id', 'set', 1]], 'changes an ID field'],
	[[['lines.$[].n', 'increment', 1]], 'names no single field'],
	[[['n', 'increment', 'many']], 'Field "n" holds "many", which is not a number'],
	[[['n', 'increment', '1,500']], 'could mean'],
	[[['n', 'increment', 'NaN']], 'a finite number'],
])('%j is refused before anything is written', async (rows, message) => {
	const items = [{ shop: 1 }, { shop: 2 }];
	const { outcomes, fault } = await write(items, update(rows, { idFieldList: 'shop' }));
	expect(outcomes).toHaveLength(2);
	expect(fault(0).error.message).toContain(message);
	expect(await stored()).toEqual([]);
});

test('an action without a value does nothing, and says so', async () => {
	const { warnings } = await write([{ _id: 1 }], update([['visits', 'increment']]));
	expect(warnings.join()).toContain(`'Increment' on "visits" did nothing`);
	expect(await stored()).toEqual([{ _id: 1 }]);
});

test('an update operator in an item is refused by version 2, and stored with a warning by version 1', async () => {
	const items = [{ _id: 1, $inc: { n: 1 } }];
	expect((await write(items, update([]))).fault(0).error.remedy).toContain("'Field Actions'");
	expect(await stored()).toEqual([]);
	expect((await write(items, { operation: 'update' })).warnings.join()).toContain('operator $inc');
	expect(await stored()).toEqual(items);
});

describe('repeats', () => {
	const count = update([['n', 'increment', '1']]);
	const behindTrigger = (): any => ({
		host: { writerId: 'writer', notes: {} },
		origin: {
			batch: {
				streamId: 'stream',
				after: 'a',
				through: 'b',
				partition: 0,
				partitionCount: 1,
				acknowledgedThrough: 'a',
				revision: 1,
				isCopy: false,
			},
			typesKept: true,
			documentsOnly: true,
			operationTypes: ['insert'],
			deploymentId: 'other',
			database: 'source',
			collections: ['visits'],
		},
	});

	test.each([
		[{}, 1],
		[{ checkpointStore: 'none' }, 2],
	])("a trigger's batch that comes again under %j counts %d", async (store, n) => {
		await write([{ _id: 1 }], { ...count, ...store }, behindTrigger());
		await write([{ _id: 1 }], { ...count, ...store }, behindTrigger());
		expect(await stored()).toEqual([{ _id: 1, n }]);
	});

	test('an item of unknown outcome is not applied again', async () => {
		const items = [{ _id: 1 }, {}];
		const first = await write(items, { ...count, writeConcernW: 'noSuchTag' });
		expect(first.statuses).toEqual(['unknown', 'unknown']);
		const again = await write(items, count, { earlierOutcomes: first.outcomes });
		expect(again.statuses).toEqual(['unknown', 'unknown']);
		expect((await stored()).map(({ n }) => n)).toEqual([1, 1]);
	});

	test('a late item has the fields of later ones set again, but not counted again', async () => {
		await mongo.db.createCollection('target', { validator: { name: { $ne: 'first' } } });
		const items = ['first', 'second'].map((name) => ({ _id: 1, name }));
		const first = await write(items, { ...count, ordered: false });
		expect(first.statuses).toEqual(['failed', 'inserted']);
		await mongo.db.command({ collMod: 'target', validator: {} });
		await write(items, { ...count, ordered: false }, { earlierOutcomes: first.outcomes });
		expect(await stored()).toEqual([{ _id: 1, name: 'second', n: 2 }]);
	});
});

describe('All Matches', () => {
	const all = { idFieldList: 'shelf', allMatches: true };
	const matchedOf = ({ outcomes }: { outcomes: any[] }) => outcomes.map(({ matched }) => matched);
	beforeEach(() => target().insertMany([...'aaabb'].map((shelf, _id) => ({ _id, shelf }))));
	const shelves = (names: string) => [...names].map((shelf) => ({ shelf }));

	test('updates every document with the ID in one command, and reports how many', async () => {
		const { named } = await watchCommands();
		const report = await write(shelves('accb'), update([['n', 'increment', 1]], all));
		expect(report.statuses).toEqual(['updated', 'inserted', 'updated', 'updated']);
		expect(matchedOf(report)).toEqual([3, 0, 1, 2]);
		expect((await stored()).map(({ n }) => n)).toEqual([1, 1, 1, 1, 1, 2]);
		expect(named('update')).toHaveLength(1);
	});

	test('deletes them all', async () => {
		const report = await write(shelves('aca'), { operation: 'delete', ...all });
		expect(report.statuses).toEqual(['deleted', 'unmatched', 'unmatched']);
		expect(matchedOf(report)).toEqual([3, 0, 0]);
		expect(report.warnings.join()).not.toContain('not confirmed');
		expect(await stored()).toHaveLength(2);
	});

	test('a refusal part of the way through is not reported as if nothing had changed', async () => {
		await target().updateOne({ _id: 2 }, { $set: { n: 'text' } });
		const { statuses, fault } = await write(shelves('a'), update([['n', 'increment', 1]], all));
		expect(statuses).toEqual(['unknown']);
		expect(fault(0).error.message).toMatch(/"n" does not fit.*may have been changed/);
	});

	test.each(['update', 'delete'])(
		'%s refuses an ID that is missing or empty',
		async (operation) => {
			await target().insertMany([{ _id: 8 }, { _id: 9, shelf: '' }]);
			const before = await stored();
			const items = [{ x: 1 }, { shelf: null }, { shelf: '', x: 1 }, { shelf: ' ' }];
			for (const idFieldList of ['shelf', '_id']) {
				const { statuses } = await write(items, { ...all, operation, idFieldList, ordered: false });
				expect(statuses).toEqual(items.map(() => 'failed'));
			}
			expect(await stored()).toEqual(before);
		},
	);
});

test('matched types apply to the values of actions', async () => {
	await target().insertOne({ _id: 1, paid: new Decimal128('0.10'), last: new Date(0) });
	await write(
		[{ _id: 1, last: '2025-03-01T00:00:00.000Z' }],
		update([
			['paid', 'increment', '0.20'],
			['last', 'max'],
		]),
	);
	expect(await stored()).toEqual([
		{ _id: 1, paid: new Decimal128('0.30'), last: new Date('2025-03-01') },
	]);
});
