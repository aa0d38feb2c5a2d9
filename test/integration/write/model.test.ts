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
		text: fc.constantFrom('plain', '[7]', ''),
		x: fc.nat(3),
		'Qty.': fc.nat(1),
	},
	{ requiredKeys: ['k', 'shop'], noNullPrototype: true },
);
const ACTIONS = 'set setOnInsert increment min max push addToSet pull unset'.split(' ');
const actionOn = (path: string) =>
	fc.record({
		path: fc.constant(path),
		action: fc.constantFrom(...ACTIONS),
		value: fc.oneof(fc.constant(''), fc.nat(3)),
	});
const options = fc.record({
	fieldActions: fc.tuple(actionOn('x'), actionOn('y')).chain((rows) => fc.subarray(rows)),
	ignoreEmptyText: fc.boolean(),
	operation: fc.constantFrom('insert', 'replace', 'update', 'update', 'update', 'delete'),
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

const MISFIT = Symbol('misfit');

/** A field after an action. Undefined stands for a field that is absent. */
function afterAction(action: string, stored: any, value: number, isNew: boolean) {
	if (action === 'unset') return undefined;
	if (action === 'set') return value;
	if (action === 'setOnInsert') return isNew ? value : stored;
	const needsList = ['push', 'addToSet', 'pull'].includes(action);
	if (stored !== undefined && Array.isArray(stored) !== needsList) return MISFIT;
	if (action === 'increment') return (stored ?? 0) + value;
	if (action === 'min' || action === 'max') return Math[action](stored ?? value, value);
	if (action === 'pull') return stored?.filter((element: number) => element !== value);
	return action === 'addToSet' && stored?.includes(value) ? stored : [...(stored ?? []), value];
}

const keyOf = ({ k, shop }: Row) => JSON.stringify([k ?? null, shop]);

/** A collection with a unique index on (k, shop), whose validator refuses n = 9. */
function applyToModel(rows: Map<string, Row>, given: Row, o: Row, reported: string): string {
	const row = o.ignoreNullValues ? withoutNulls(given) : { ...given };
	if (o.convertJson !== 'false' && row.text === '[7]') row.text = [7];
	if (o.ignoreEmptyText && row.text === '') delete row.text;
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
	for (const { path, action, value } of o.operation === 'update' ? o.fieldActions : []) {
		const operand = value === '' ? row[path] : value;
		if (operand === undefined && action !== 'unset') continue;
		next[path] = afterAction(action, old?.[path], operand, !old);
		if (next[path] === MISFIT) return 'failed';
		if (next[path] === undefined) delete next[path];
	}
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
