import { useWriter } from './writer';

const { target, write, stored } = useWriter();

const bySku = { version: 2, operation: 'update', idFieldList: 'sku' };
const withoutIds = async () => (await stored()).map(({ _id, ...fields }) => fields);

test.each(['update', 'replace', 'delete'])(
	'%s matches as the unique index does',
	async (operation) => {
		const collation = { locale: 'en', strength: 2 };
		await target().createIndex({ sku: 1 }, { unique: true, collation });
		await target().insertOne({ sku: 'ab-1' });
		const items = [{ sku: 'AB-1', n: 1 }, { sku: 'other' }];
		const options = { ...bySku, operation, upsertDocument: false, ordered: false };
		expect((await write(items, { ...options, version: 1 })).statuses[0]).toBe('unmatched');
		const { statuses, warnings } = await write(items, options);
		expect(statuses).toEqual([operation === 'delete' ? 'deleted' : 'updated', 'unmatched']);
		expect(warnings.join()).not.toContain('not confirmed');
	},
);

test('a dot beside a space belongs to the name', async () => {
	await write([{ sku: 1, 'No. of boxes': 1 }], { version: 2, operation: 'insert' });
	await write([{ sku: 1, 'No. of boxes': 2, 'size.w': 3 }], bySku);
	expect(await withoutIds()).toEqual([{ sku: 1, 'No. of boxes': 2, size: { w: 3 } }]);
	const asId = await write([{ 'No. of boxes': 2 }], { ...bySku, idFieldList: 'No. of boxes' });
	expect(asId.fault(0).error.message).toContain('cannot be matched on');
	const old = await write([{ sku: 1, 'No. of boxes': 2 }], { ...bySku, version: 1 });
	expect(old.warnings.join()).toContain('a dot beside a space');
});

test.each(['insert', 'replace', 'update'])('%s takes a blank _id as missing', async (operation) => {
	const rows = ['', '', ' '].map((_id, n) => ({ _id, n }));
	const { statuses } = await write(rows, { version: 2, operation });
	expect(statuses).toEqual(['inserted', 'inserted', 'inserted']);
	expect((await write(rows, { operation })).warnings.join()).toContain('empty _id');
});

test('empty text is left out by choice, at every depth and under a declared type', async () => {
	await target().insertOne({ sku: 1, colour: 'red', qty: 4 });
	const row = { sku: 1, colour: '', qty: '', more: { a: '', b: ['', 'x'] }, none: null };
	await write([row], {
		...bySku,
		ignoreEmptyText: true,
		fieldTypes: [{ path: 'qty', type: 'int' }],
	});
	expect(await withoutIds()).toEqual([
		{ sku: 1, colour: 'red', qty: 4, more: { b: ['x'] }, none: null },
	]);
});

test('excluded fields are not written, and the item keeps them', async () => {
	const row = { sku: 1, row_number: 2, 'a.x': 1, lines: [{ x: 1, y: 2 }], bad: { $oid: 'no' } };
	const before = structuredClone(row);
	await write([row], { ...bySku, excludeFields: 'row_number, a, lines.x, bad' });
	expect(await withoutIds()).toEqual([{ sku: 1, lines: [{ y: 2 }] }]);
	expect(row).toEqual(before);
	const { fault } = await write([row], { ...bySku, excludeFields: 'sku' });
	expect(fault(0).error.message).toContain('the ID field "sku"');
});

test('a byte-order mark and spaces round a name are dropped, unless the trigger gave it', async () => {
	await write([{ '\uFEFFsku': 1, ' qty ': 2 }, { '\uFEFF"sku"': 2 }], bySku);
	const host: any = { isFedByTrigger: true };
	await write([{ sku: 3, ' qty ': 2 }], bySku, { host });
	expect(await withoutIds()).toEqual([{ sku: 1, qty: 2 }, { sku: 2 }, { sku: 3, ' qty ': 2 }]);
	const { fault } = await write([{ sku: 1, qty: 1, 'qty ': 2 }], bySku);
	expect(fault(0).error.message).toContain('Two fields are called "qty"');
});

test.each([
	[{ name: 'a', qty: 1 }, /The item has "name", "qty"$/],
	[{}, /no fields. It may be an empty row, such as one between a title/],
	[{ SKU: 1 }, /"SKU" differs in letter case/],
	[{ '\uFEFFsku': 1 }, /byte-order mark/],
	[{ 'sku;qty': '1;2' }, /one field, with semicolons as its separator/],
	[{ 'sku\tqty': '1\t2' }, /one field, with tabs/],
	[{ 'Stock list': 'sku' }, /title above its header/],
	[{ 'Stock list': '7', __EMPTY: '2' }, /title above its header/],
])('the missing ID of %j is explained', async (row, message) => {
	const fieldActions = [{ path: 'seen', action: 'increment', value: '1' }];
	const { fault } = await write([row], { ...bySku, version: 1, fieldActions });
	expect(fault(0).error.message).toMatch(/^The ID field "sku" is missing/);
	expect(fault(0).error.message).toMatch(message);
});

test.each([
	[{ sku: 1, shop: { town: 'K\uFFFDln' } }, /"shop.town" holds .*U\+FFFD.*Windows-1252/],
	[{ sku: '' }, /ID field "sku" is empty/],
])('%j is written with a warning', async (row, warning) => {
	const { statuses, warnings } = await write([row, row], bySku);
	expect(statuses).toEqual(['inserted', 'updated']);
	expect(warnings).toEqual([expect.stringMatching(warning)]);
});

test('Replace does not apply change events whose fields it was told to exclude', async () => {
	const fullDocument = { _id: 1, secret: 'x' };
	const ns = { db: 'source', coll: 'people' };
	const event = {
		_id: { _data: '82' },
		operationType: 'insert',
		ns,
		documentKey: { _id: 1 },
		fullDocument,
	};
	const { fault } = await write([event], { version: 2, excludeFields: 'secret' });
	expect(fault(0).error.message).toContain("'Exclude Fields' would have no effect");
	expect(await stored()).toEqual([]);
});
