import { Binary, Decimal128, Double, Long } from 'mongodb';
import { metricRows, useRoller } from './roller';

const { mongo, roll, groups } = useRoller();
const decimal = (text: string) => Decimal128.fromString(text);

describe('numbers of different types', () => {
	const PAIRS: Array<[unknown, unknown]> = [
		[1.5, decimal('1.5')],
		[1.5, decimal('1.500')],
		[decimal('19.90'), decimal('19.9')],
		[1000, decimal('1E+3')],
		[new Double(-0), decimal('0.00')],
		[NaN, decimal('NaN')],
		[-Infinity, decimal('-Infinity')],
		[new Double(2 ** 60), Long.fromBigInt(2n ** 60n)],
		[new Double(2 ** 60), Long.fromBigInt(2n ** 60n + 1n)],
		[Long.MAX_VALUE, decimal('9223372036854775807.0')],
		[new Double(2 ** 70), decimal(String(2n ** 70n))],
		[0.1, decimal('0.1000000000000000055511151231257827')],
		[0.1, decimal('0.10000000000000001')],
		[{ a: [1, 1.5, 3e9] }, { a: [new Double(1), decimal('1.50'), Long.fromNumber(3e9)] }],
	];
	const metrics = metricRows('countDistinct v', 'mode v');

	/** Rolls up the first of each pair, then the second. Gives the server's number of groups for each. */
	async function rollPairs(pairs: unknown[][], parameters: Record<string, unknown>) {
		const source = mongo.db.collection('source');
		for (const side of [0, 1]) {
			const items = pairs.map((pair, k) => ({ k, v: pair[side] }));
			await roll(items, parameters);
			await source.insertMany(items);
		}
		const found = await source.aggregate([{ $group: { _id: { k: '$k', v: '$v' } } }]).toArray();
		return pairs.map((_, k) => found.filter(({ _id }) => _id.k === k).length);
	}

	test('are distinct where they are for the server', async () => {
		const expected = await rollPairs([...PAIRS, [0.1, decimal('0.1')]], { metrics });
		const stored = (await groups()).sort((a, b) => a.k - b.k);
		expect(stored.map((group) => group.countDistinct_v)).toEqual(expected);
		expect(stored.map((group) => group.mode_v.length)).toEqual(expected);
	});

	test('are one dimension value where they are for the server', async () => {
		const expected = await rollPairs(PAIRS, { dimensions: 'k, v', metrics: metricRows('count') });
		const stored = await groups();
		expect(PAIRS.map((_, k) => stored.filter((group) => group.k === k).length)).toEqual(expected);
	});

	test('share a period within one batch too', async () => {
		const items = [decimal('1.50'), 1.5, decimal('1.500')].map((k) => ({
			k,
			v: 1,
			at: '2025-01-01',
		}));
		for (const batch of [items, items.slice(2)])
			await roll(batch, { timeDimension: 'day', timeField: 'at' });
		expect(await groups()).toMatchObject([{ id: '1.5', count: 4 }]);
	});

	test('the mode keeps the type that came first', async () => {
		await roll(
			[decimal('1.5'), 1.5, 2].map((v) => ({ k: 'a', v })),
			{ metrics },
		);
		expect((await groups())[0].mode_v).toEqual([decimal('1.5')]);
	});

	describe('in a group of release 0.1.0', () => {
		/** What that release stored for the item { k: Decimal 1.50, v: Decimal 1.5 }. */
		const STATE = {
			version: 1,
			revision: 1,
			shape: 'ILxKoZMG',
			metrics:
				'[["countDistinct_v","countDistinct",[["3beb0f58a1b3ab06"],null]],["mode_v","mode",[false,[["j{\\"$numberDecimal\\":\\"1.5\\"}",1]]]]]',
		};

		test('the group goes on under its id, and knows the values that it has counted', async () => {
			await mongo.db.collection<any>('target').insertOne({
				_id: '1.50',
				_rollup: { ...STATE, metrics: new Binary(Buffer.from(STATE.metrics)) },
			});
			for (const v of [1.5, decimal('1.5'), 2])
				await roll([{ k: decimal('1.50'), v }], { metrics });
			expect(await groups()).toEqual([
				{ _id: '1.50', countDistinct_v: 2, mode_v: [decimal('1.5')] },
			]);
		});
	});
});
