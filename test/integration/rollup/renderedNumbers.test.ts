import { Decimal128, Long } from 'mongodb';
import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { fetchTestEvent } from '../../../core/stream/deliver/testEvent';
import { useStreams } from '../../support/streamHost';
import { useRoller } from './roller';

const watch = useStreams();
const { mongo, roll, write, groups, storedTypes } = useRoller();
const decimal = (text: string) => Decimal128.fromString(text);

describe('behind a trigger that does not keep types', () => {
	async function delivered(document: object, given = {}) {
		const host = await watch(mongo, { publishFullDocumentOnly: true, ...given }).start();
		await mongo.db.collection('rows').insertOne({ k: 'a', ...document });
		const items = await host.received(1);
		return { host, items, origin: JSON.parse(JSON.stringify(host.batches[0].origin)) };
	}

	test.each(['auto', 'point', 'comma'])(
		'a decimal is summed as it is under the decimal mark %s, also once renamed',
		async (decimalMark) => {
			const { items, origin } = await delivered({ p: decimal('1.459'), q: [decimal('19.90')] });
			const [{ p, q }] = items;
			const renamed = [p, ...q].map((v) => ({ k: 'a', v }));
			await roll(renamed, { decimalMark }, { origin });
			expect(await groups()).toMatchObject([{ count: 2, sum_v: 21.359 }]);
		},
	);

	test.each(['auto', 'comma'])('declared types read its numbers under %s', async (decimalMark) => {
		const { items, origin } = await delivered({
			...{ a: decimal('1.459'), b: decimal('-2.500'), c: decimal('1.5E+12'), d: decimal('7.000') },
			...{ e: Long.MAX_VALUE, f: NaN, g: decimal('-Infinity'), h: decimal('1.234E-7') },
		});
		const types = { decimal: 'a,g,h', double: 'b,f', long: 'c,e', int: 'd' };
		const fieldTypes = Object.entries(types).map(([type, path]) => ({ path, type }));
		await write(items, { decimalMark, fieldTypes }, { origin });
		expect(await storedTypes()).toMatchObject([
			{
				...{ a: { $numberDecimal: '1.459' }, b: { $numberDouble: '-2.5' } },
				...{ c: { $numberLong: '1500000000000' }, d: { $numberInt: '7' } },
				...{ e: { $numberLong: '9223372036854775807' }, f: { $numberDouble: 'NaN' } },
				...{ g: { $numberDecimal: '-Infinity' }, h: { $numberDecimal: '1.234E-7' } },
			},
		]);
	});

	test.each(['DECIMAL', 'STRING'])('a double that a schema made %s is clear', async (type) => {
		const schema = { schemaMode: 'explicit', schema: `k STRING, v ${type}` };
		const { items, origin } = await delivered({ v: 1.459 }, schema);
		expect(items).toEqual([{ k: 'a', v: '1.459' }]);
		await roll(items, {}, { origin });
		expect(await groups()).toMatchObject([{ sum_v: 1.459 }]);
	});

	test('the item of a test run is as clear', async () => {
		const { host } = await delivered({ v: decimal('1.459') });
		const { items, origin } = await fetchTestEvent(
			resolveConnection({ connectionString: mongo.uri }),
			await host.settings(),
			'recentChange',
			new AbortController().signal,
		);
		const { outcomes } = await roll(items, {}, { origin });
		expect(outcomes).toMatchObject([{ group: { sum_v: 1.459 } }]);
	});

	test('text that was stored as text stays unclear', async () => {
		const { items, origin } = await delivered({ p: decimal('1.459'), v: '1.500' });
		expect((await roll(items, {}, { origin })).fault(0).error.message).toMatch(/could mean/);
		const declared = await write(
			items,
			{ fieldTypes: [{ path: 'v', type: 'double' }] },
			{ origin },
		);
		expect(declared.fault(0).error.message).toMatch(/could mean/);
	});
});
