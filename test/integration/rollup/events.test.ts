import { originOf } from '../commit/deliveries';
import { metricRows, useRoller } from './roller';

const { roll, groups } = useRoller();

const insert = (_id: number, fields: object) => ({
	_id: { _data: '82' },
	operationType: 'insert',
	ns: { db: 'shop', coll: 'orders' },
	documentKey: { _id },
	fullDocument: { _id, ...fields },
});

describe("a name in an event's document", () => {
	const events = [insert(1, { k: 'a', v: 2 }), insert(2, { k: 'a', v: 3 })];

	test("is read in version 2, beside the event's own fields", async () => {
		const metrics = metricRows('sum v', 'max fullDocument.v', 'last ns.coll', 'last _id');
		const { warnings } = await roll(events, { version: 2, metrics });
		expect(warnings).toEqual([]);
		expect(await groups()).toEqual([
			{ _id: 'a', k: 'a', sum_v: 5, max_fullDocument_v: 3, last_ns_coll: 'orders', last__id: 2 },
		]);
	});

	test('is missing in version 1, which says where it is', async () => {
		const { warnings } = await roll(events);
		expect(warnings).toEqual([expect.stringContaining('"k" and "v" under fullDocument')]);
		expect(await groups()).toMatchObject([{ k: null, count: 2 }]);
	});
});

const delivery = (at: number, batch: object, repeatsBefore?: number) => ({
	origin: { ...originOf(at, at + 1, { revision: at, ...batch }), repeatsBefore },
});

describe.each([
	['a rewind', { streamId: 'rewound' }, 'gone back to an earlier time'],
	['a second copy', { streamId: 'stream/copy', isCopy: true }, 'copying existing documents'],
])('%s into a rollup of items', (_name, batch, message) => {
	const items = [{ k: 'a', v: 1 }];

	test('stops until the collection is a new one', async () => {
		await roll(items, {}, delivery(10, batch.isCopy ? batch : {}));
		const { fault } = await roll(items, {}, delivery(30, batch, 20));
		expect(fault(0).error.message).toContain(message);
		expect(await groups()).toMatchObject([{ count: 1 }]);
		for (const at of [30, 31]) await roll(items, { collection: 'new' }, delivery(at, batch, 20));
		expect(await groups('new')).toMatchObject([{ count: 2 }]);
	});

	test('goes on if all was counted after it began', async () => {
		await roll(items, {}, delivery(25, {}));
		for (const at of [30, 31]) await roll(items, {}, delivery(at, batch, 20));
		expect(await groups()).toMatchObject([{ count: 3 }]);
	});
});
