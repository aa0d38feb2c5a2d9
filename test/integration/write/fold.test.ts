import fc from 'fast-check';

import { hostFor, originOf } from '../commit/deliveries';
import { range, useWriter } from './writer';

const { mongo, write, target, stored, storedTypes, watchCommands } = useWriter();

const APPLY = { operation: 'applyChanges' };
let delivered = 0;
const inTransaction = () => ({ origin: originOf(delivered, ++delivered), host: hostFor() });

const put = (_id: unknown, fields = {}, operationType = 'replace') => ({
	operationType,
	documentKey: { _id },
	fullDocument: { _id, ...fields },
});
const set = (_id: unknown, updatedFields: object) => ({
	operationType: 'update',
	documentKey: { _id },
	updateDescription: { updatedFields },
});
const remove = (_id: unknown) => ({ operationType: 'delete', documentKey: { _id } });

test('a batch sends the last state of each document, in one command of each kind', async () => {
	await target().insertMany(range(3).map((_id) => ({ _id })));
	const { named } = await watchCommands();
	const events = range(30).flatMap((n) => [put(0, { n }), remove(1), put(1, { n }), remove(2)]);
	const { statuses } = await write([...events, put(3), remove(3)], APPLY, inTransaction());

	expect(statuses.slice(0, 4)).toEqual(['updated', 'deleted', 'inserted', 'deleted']);
	expect(statuses.slice(-3)).toEqual(['unmatched', 'inserted', 'deleted']);
	expect(await stored()).toEqual(range(2).map((_id) => ({ _id, n: 29 })));
	const sent = (kind: string) =>
		named(kind).flatMap((command) =>
			command[kind] === 'target' ? command[`${kind}s`].length : [],
		);
	expect([sent('update'), sent('delete')]).toEqual([[2], [2]]);
});

test('no event after a faulty item stands for one before it', async () => {
	const events = [put(1, { n: 1 }), { operationType: 'insert' }, put(1, { n: 2 })];
	const { statuses } = await write(events, APPLY, inTransaction());
	expect(statuses).toEqual(['inserted', 'failed', 'notTried']);
	expect(await stored()).toEqual([{ _id: 1, n: 1 }]);
});

test('any events give the outcomes and the documents that they give one by one', async () => {
	// The first three are one id to the server, though the decimals and 0.1 are three.
	const ids = [1, { $numberDouble: '1.0' }, { $numberLong: '1' }, 2, '2', 0.1];
	const decimals = ['0.10000000000000000001', '0.10000000000000000002'];
	const id = fc.constantFrom(...ids, ...decimals.map(($numberDecimal) => ({ $numberDecimal })));
	const event = fc
		.tuple(id, fc.nat(9), fc.constantFrom('insert', 'replace', 'update', 'delete', 'edit'))
		.map(([_id, n, type]) => {
			if (type === 'edit') return set(_id, { edited: n });
			return type === 'delete' ? remove(_id) : put(_id, { n }, type);
		});
	const cases = fc.tuple(fc.array(event, { minLength: 20, maxLength: 40 }), fc.boolean());
	await mongo.db.createCollection('target');
	const resultOf = async (run: () => Promise<string[]>) => {
		await target().deleteMany({});
		await target().insertMany([{ _id: 1 }, { _id: '2' }]);
		return [await run(), await storedTypes()];
	};
	await fc.assert(
		fc.asyncProperty(cases, async ([events, ordered]) => {
			const oneByOne = await resultOf(async () => {
				const statuses = [];
				for (const one of events) statuses.push(...(await write([one], APPLY)).statuses);
				return statuses;
			});
			const parameters = { ...APPLY, ordered };
			const folded = async () => (await write(events, parameters, inTransaction())).statuses;
			expect(await resultOf(folded)).toEqual(oneByOne);
		}),
		{ seed: 20, numRuns: 30 },
	);
});
