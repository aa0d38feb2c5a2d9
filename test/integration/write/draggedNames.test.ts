import { Decimal128, ObjectId } from 'mongodb';
import { metricRows, useRoller } from '../rollup/roller';

const { write, roll, groups, stored } = useRoller();

// Each name is spelled as n8n's editor spells it when the field is dragged in from the input.
test.each([
	["['Order ID']", { 'Order ID': 7 }],
	["['Shop, main'], ['Buyer\\'s ID']", { 'Shop, main': 7, "Buyer's ID": 1 }],
	["buyer['Größe'].eu", { buyer: { Größe: { eu: 42 } } }],
	['_id.$oid', { _id: { $oid: '65a000000000000000000001' } }],
])('the ID fields %s match their document', async (idFieldList, key) => {
	await write([{ ...key, n: 1 }], { idFieldList });
	const { statuses } = await write([{ ...key, n: 2 }], { idFieldList });
	expect(statuses).toEqual(['updated']);
	expect(await stored()).toMatchObject([{ n: 2 }]);
});

test('a rollup finds its dimensions, its time and its values', async () => {
	const item = {
		'Ship to': 'Berlin',
		tags: ['new'],
		at: { $date: '2025-03-01T10:00:00Z' },
		line: { 'Price, net': 2 },
	};
	await roll([item, item], {
		dimensions: "['Ship to'], tags[0]",
		timeDimension: 'day',
		timeField: 'at.$date',
		metrics: metricRows("sum line['Price, net']"),
	});
	expect(await groups()).toMatchObject([
		{ id: 'Berlin_new', day: new Date('2025-03-01'), 'sum_line_Price, net': 4 },
	]);
});

test('a declared type reaches its field', async () => {
	const fieldTypes = [{ path: "lines[0]['Price, net']", type: 'decimal' }];
	await write([{ lines: [{ 'Price, net': '0.10' }] }], { fieldTypes });
	expect(await stored()).toEqual([
		{ _id: expect.any(ObjectId), lines: [{ 'Price, net': Decimal128.fromString('0.10') }] },
	]);
});
