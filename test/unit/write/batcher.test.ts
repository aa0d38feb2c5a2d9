import fc from 'fast-check';
import { Decimal128, Double, Int32, Long, ObjectId } from 'mongodb';
import { Batcher } from '../../../core/write/bulk/batcher';
import { idKey, keyText } from '../../../core/write/statements/documentKey';
import type { PreparedWrite } from '../../../core/write/statements/prepare';

const row = fc.record({
	id: fc.nat(5),
	collection: fc.constantFrom('a', 'b'),
	kind: fc.constantFrom('update', 'delete'),
	commandKey: fc.constantFrom('x', 'y'),
	bytes: fc.constantFrom(100, 3_000_000),
});

test('every write is sent once, with its like, and in order for its collection or its key', () => {
	fc.assert(
		fc.property(fc.array(row, { maxLength: 80, size: 'max' }), fc.boolean(), (rows, isOrdered) => {
			const batcher = new Batcher(isOrdered, 3);
			const writes = rows.map(
				({ id, kind, commandKey, bytes, ...rest }, index) =>
					({
						...rest,
						index,
						bson: { length: bytes },
						database: 'db',
						statement: { kind, key: idKey(id) },
						settings: { commandKey, maxBatchSize: 4 },
					}) as unknown as PreparedWrite,
			);
			const batches = [...writes.flatMap((write) => batcher.add(write)), ...batcher.drain()];
			const last = new Map<string, { index: number; lane: number }>();
			for (const { writes: sent, lane } of batches) {
				const given = sent.map(({ index }) => rows[index]);
				expect(new Set(given.map((r) => r.collection + r.kind + r.commandKey)).size).toBe(1);
				expect(sent.length).toBeLessThanOrEqual(4);
				for (const { index, collection } of sent) {
					const sequence = isOrdered ? collection : collection + rows[index].id;
					const before = last.get(sequence) ?? { index: -1, lane };
					expect([before.index < index, before.lane]).toEqual([true, lane]);
					last.set(sequence, { index, lane });
				}
			}
			expect(batches.flatMap((batch) => batch.writes)).toHaveLength(rows.length);
		}),
		{ seed: 1 },
	);
});

test('keys that the server takes as equal have one text, and others have their own', () => {
	const hex = '65a000000000000000000001';
	const groups = [
		[
			10,
			new Int32(10),
			new Double(10),
			Long.fromNumber(10),
			new Decimal128('10.00'),
			new Decimal128('1E+1'),
		],
		[0, new Double(-0), new Decimal128('-0')],
		[2 ** 60, Long.fromBigInt(2n ** 60n)],
		[Long.fromBigInt(2n ** 60n + 1n)],
		[Long.fromBigInt(10n ** 18n + 10n), new Decimal128('1.00000000000000001E+18')],
		[0.5, new Decimal128('0.50')],
		[0.1],
		[new Decimal128('0.1'), new Decimal128('0.100')],
		[new Decimal128('0.10000000000000000001')],
		[{ a: 1 }, { a: Long.ONE }],
		['10'],
		[hex],
		[new ObjectId(hex)],
		[new Date(10)],
	];
	const texts = groups.map((group) => [...new Set(group.map((value) => keyText(idKey(value))))]);
	expect(texts.map(({ length }) => length)).toEqual(groups.map(() => 1));
	expect(new Set(texts.flat()).size).toBe(groups.length);
});
