import { crc32 } from 'node:zlib';

import { BSON, Decimal128, Double, Long } from 'mongodb';

import { documentKeyOf } from '../../../core/stream/deliver/readyEvents';
import { useMongo, waitFor } from '../../support/mongo';
import { FAILED, heldResult, insertIds, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();

const keyOf = (_id) => documentKeyOf({ bytes: BSON.serialize({ documentKey: { _id } }) } as any);

test.each([
	[2.5, new Decimal128('2.5')],
	['a', 'A'],
])('the insert of an id that equals %j waits for its delete', async (deleted, inserted) => {
	const collation = { locale: 'en', strength: 2 };
	const rows: any = await mongo.db.createCollection('rows', { collation });
	await rows.insertOne({ _id: deleted });
	const host = await watch(mongo, { processingMode: 'continuous' }).start();
	const held = heldResult();
	host.handle = ({ items }) => (items[0].operationType === 'delete' ? held.promise : SUCCEEDED);
	await rows.deleteOne({ _id: deleted });
	await host.received(1);
	await rows.insertMany([{ _id: inserted }, { _id: 7 }]);
	await waitFor('the other document', () => host.ids.includes(7));
	const overtaking = host.ids.slice(1);
	held.release();
	expect(overtaking).toEqual([7]);
	await host.received(3);
});

const NUMBERS = [2.5, 7, 0, -0, 2 ** 60, NaN, Infinity].flatMap((n) => [
	new Double(n),
	new Decimal128(n === 2 ** 60 ? String(2n ** 60n) : String(n)),
]);
const TEXTS =
	'a A á å aa ä ae æ ö oe ø œ ü ue y ß ss ẞ l ł Ł d đ ð i I İ ı v w þ th ﬁ fi ｆ f 1 01 ١ ① ² 2 1-01 1-1 101 a-b a_b ab か カ が ｶ ぁ あ σ ς Σ е ё Е г ґ ا أ 中 文';
const IDS = [
	...NUMBERS,
	...[7, Long.fromInt(7), Long.fromBigInt(2n ** 60n), new Decimal128('7.00')],
	...TEXTS.split(' '),
	...[
		{ n: 2.5, s: { t: 'b' } },
		{ n: new Decimal128('2.50'), s: { t: 'B' } },
		'a b',
		'b\u200b',
		'b',
	],
];

test.each(['en', 'de@collation=phonebook', 'da', 'sv', 'fi', 'tr', 'ja', 'ru', 'pl', 'is'])(
	'ids that the server holds equal in the locale %s have one key',
	async (locale) => {
		await mongo.db.collection('ids').insertMany(IDS.map((id, index) => ({ id, index })));
		for (const extras of [{}, { alternate: 'shifted' }, { numericOrdering: true }]) {
			const groups = await mongo.db
				.collection('ids')
				.aggregate([{ $group: { _id: '$id', indexes: { $push: '$index' } } }], {
					collation: { locale, strength: 1, caseFirst: 'off', ...extras },
				})
				.toArray();
			const equals = groups.map(({ indexes }) => indexes.map((index) => IDS[index]));
			expect(equals.length).toBeLessThan(IDS.length - 20);
			expect(equals.filter((ids) => new Set(ids.map(keyOf)).size > 1)).toEqual([]);
		}
	},
);

test('ids that differ mostly keep keys of their own', () => {
	const ids = [1, 2, 2.5, 'order-1', 'order-2', 'Иван', 'Пётр', '中', '文', { n: 1 }, { n: 2 }];
	expect(new Set(ids.map(keyOf)).size).toBe(ids.length);
});

test('a pending partition of format 1 comes again with the events that it had', async () => {
	const ids = [...'ABCDEFGHIJKL'];
	const host = await watch(mongo).start();
	await host.stop();
	await insertIds(mongo.db, ids);
	host.handle = () => FAILED;
	await (await host.start()).received(ids.length);
	await host.stop();
	const { copy: _copy, ...checkpoint } = host.checkpoint;
	const pending = [{ ...checkpoint.pending[0], partition: 1, partitionCount: 2 }];
	const old = { ...checkpoint, streamFrom: pending[0].after, pending };
	host.stored = JSON.stringify({ formatVersion: 1, checksum: crc32(JSON.stringify(old)), ...old });
	host.batches.length = 0;
	host.handle = () => SUCCEEDED;
	await (await host.start()).received(1);
	expect(host.ids).toEqual(ids.filter((id) => Math.imul(crc32(`"${id}"`), 0x9e3779b1) < 0));
});
