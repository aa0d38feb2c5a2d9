import fc from 'fast-check';
import { useWriter } from './writer';

const { mongo, target, write } = useWriter();

type Row = Record<string, any>;

const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { freq: 6 });
const item = fc.record(
	{
		k: maybe(fc.oneof(fc.nat(3), fc.constantFrom('0', '1'))),
		shop: fc.constantFrom('n', 's'),
		n: maybe(fc.nat(9)),
		nested: fc.record(
			{ a: maybe(fc.nat(2)), b: fc.array(maybe(fc.nat(2)), { maxLength: 2 }) },
			{ requiredKeys: [], noNullPrototype: true },
		),
		text: fc.constantFrom('plain', '[7]'),
	},
	{ requiredKeys: ['k', 'shop'], noNullPrototype: true },
);
const options = fc.record({
	operation: fc.constantFrom('insert', 'replace', 'update', 'delete'),
	ordered: fc.boolean(),
	upsertDocument: fc.boolean(),
	maxBatchSize: fc.constantFrom(1, 3, 512),
	ignoreNullValues: fc.boolean(),
	ignoreDuplicatesOnInsert: fc.boolean(),
	mergeNestedObjects: fc.boolean(),
	convertJson: fc.constantFrom('false', 'objectOrArrayOnly'),
});

function withoutNulls(value: any): any {
	if (Array.isArray(value)) return value.filter((inner) => inner !== null);
	if (typeof value !== 'object') return value;
	const kept = Object.entries(value).filter(([, inner]) => inner !== null);
	return Object.fromEntries(kept.map(([name, inner]) => [name, withoutNulls(inner)]));
}

const keyOf = ({ k, shop }: Row) => JSON.stringify([k ?? null, shop]);

/** A collection with a unique index on (k, shop), whose validator refuses n = 9. */
function applyToModel(rows: Map<string, Row>, given: Row, o: Row, reported: string): string {
	const row = o.ignoreNullValues ? withoutNulls(given) : { ...given };
	if (o.convertJson !== 'false' && row.text === '[7]') row.text = [7];
	const old = rows.get(keyOf(row));
	if (o.operation !== 'insert' && given.k === null) return 'failed';
	if (o.operation === 'delete') return rows.delete(keyOf(row)) ? 'deleted' : 'unmatched';
	if (o.operation !== 'insert' && !old && !o.upsertDocument) return 'unmatched';
	const isSkippable = o.operation === 'insert' && old && o.ignoreDuplicatesOnInsert;
	// An item that is both invalid and a duplicate may be reported as either.
	if (row.n === 9) return isSkippable && reported === 'skipped' ? reported : 'failed';
	if (o.operation === 'insert' && old) return o.ignoreDuplicatesOnInsert ? 'skipped' : 'failed';
	const next = o.operation === 'update' ? { ...old, ...row } : row;
	if (o.operation === 'update' && o.mergeNestedObjects && row.nested)
		next.nested = { ...old?.nested, ...row.nested };
	rows.set(keyOf(row), next);
	return old ? 'updated' : 'inserted';
}

test('random items and options leave the collection, and report, as a model predicts', async () => {
	await mongo.db.createCollection('target', { validator: { n: { $ne: 9 } } });
	await target().createIndex({ k: 1, shop: 1 }, { unique: true });
	const runs = fc.array(
		fc.tuple(fc.array(item, { minLength: 1, maxLength: 25, size: 'max' }), options),
		{ minLength: 4, maxLength: 4 },
	);
	await fc.assert(
		fc.asyncProperty(runs, async (writes) => {
			await target().deleteMany();
			const rows = new Map<string, Row>();
			for (const [items, o] of writes) {
				// Order is promised for each id, and the id of an insert is its _id.
				const sent = items.map((row) =>
					o.operation === 'insert' ? { _id: `id ${keyOf(row)}`, ...row } : row,
				);
				const untouched = JSON.stringify(sent);
				const { statuses, warnings } = await write(sent, {
					...o,
					idFieldList: 'k,shop',
					writeConcernW: 1,
				});
				let isStopped = false;
				const expected = items.map((row, index) => {
					const status = isStopped ? 'notTried' : applyToModel(rows, row, o, statuses[index]);
					isStopped ||= o.ordered && status === 'failed';
					return status;
				});
				expect(statuses).toEqual(expected);
				expect(warnings.join()).not.toContain('not confirmed');
				expect(JSON.stringify(sent)).toBe(untouched);
				const documents = await target()
					.find({}, { projection: { _id: 0 } })
					.toArray();
				expect(new Map(documents.map((row) => [keyOf(row), row]))).toEqual(rows);
			}
		}),
		{ seed: 20, numRuns: 60 },
	);
});
