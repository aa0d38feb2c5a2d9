import fc from 'fast-check';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { MAX_DEPTH } from '../../../core/values/bson/limits';
import { parsePasted } from '../../../core/values/parseLiteral';
import { useMongo } from '../../support/mongo';
import { anyDocumentBytes, converterOf, FUZZ, HEX, nested } from '../../unit/values/stored';

const mongo = useMongo();
const convert = converterOf();
const collection = () => mongo.db.collection('values');
const readBack = async (extended) =>
	(await collection().find({}, { raw: true }).toArray()).map((bytes) =>
		bsonToJson(bytes as never, extended),
	);

test('the server holds the declared and wrapped types', async () => {
	const declaring = converterOf({ fieldTypes: [{ path: 'owner', type: 'objectId' }] });
	const item = {
		owner: HEX,
		big: { $numberLong: '9007199254740993' },
		price: { $numberDecimal: '0.10' },
		far: { $numberDouble: 'Infinity' },
		count: 2 ** 31,
	};
	await collection().insertOne(declaring({ _id: 1, ...item }));
	const types = Object.fromEntries(Object.keys(item).map((name) => [name, { $type: `$${name}` }]));
	expect(
		await collection()
			.aggregate([{ $project: types }])
			.next(),
	).toEqual({
		_id: 1,
		owner: 'objectId',
		big: 'long',
		price: 'decimal',
		far: 'double',
		count: 'long',
	});
	expect(await readBack(false)).toEqual([
		{ _id: 1, owner: HEX, big: '9007199254740993', price: '0.10', far: 'Infinity', count: 2 ** 31 },
	]);
});

test('a pasted filter matches by date', async () => {
	await collection().insertMany(
		['2024-03-01', '2025-03-01'].map(($date, _id) => convert({ _id, at: { $date } })),
	);
	const filter = parsePasted('{at: {$gte: {$date: "2025-01-01T00:00:00Z"}}}', 'Filter');
	expect(await collection().distinct('_id', filter as object)).toEqual([1]);
});

test('awkward names, orders and types pass through the driver and the server', async () => {
	const items = fc
		.sample(anyDocumentBytes, FUZZ)
		.map((bytes, _id) => ({ _id, value: bsonToJson(bytes, true) }));
	await collection().insertMany(items.map(convert));
	expect(JSON.stringify(await readBack(true))).toBe(JSON.stringify(items));
});

test('the limit on nesting is the limit of the server', async () => {
	await collection().insertOne(convert(nested(MAX_DEPTH)));
	await expect(collection().insertOne(nested(MAX_DEPTH + 1))).rejects.toThrow(/nest/i);
});
