import { isAfter, isInvalidate, keyOf, withKeyVersion } from '../../../core/stream/model/position';

const hex = (text: string) => Buffer.from(text).toString('hex').toUpperCase();
const UUID = `5A1004${'AB'.repeat(16)}`;

/** An insert's token as 6.0.5 (version 1) and 6.0.27 (version 2) spell it. */
function token(version: 1 | 2, second: number, indexInTransaction: string, id = '2B02') {
	const key = `461E${hex('_id')}00${id}00`;
	const wrapped = `463C${hex('operationType')}003C${hex('insert')}0046${hex('documentKey')}00${key}00`;
	const [mark, identity] = version === 1 ? ['2B02', key] : ['2B04', wrapped];
	const data = `820000000${second}00000001${mark}2C0100${indexInTransaction}6E${UUID}${identity}04`;
	return { kind: 'token', data } as const;
}

const places = [
	[1, '29'],
	[1, '2B02'],
	[1, '2C0200'],
	[2, '29'],
] as const;

test.each([
	[1, 1],
	[1, 2],
	[2, 1],
] as const)(
	'tokens of version %i and %i compare by their place, and so do their keys',
	(ours, theirs) => {
		for (const [i, a] of places.entries()) {
			for (const [j, b] of places.entries()) {
				const [x, y] = [token(ours, ...a), withKeyVersion(token(theirs, ...b), `0${2 * ours}`)];
				expect(isAfter(x, y)).toBe(i > j);
				if (i !== j) expect(keyOf(x) > keyOf(y)).toBe(i > j);
			}
		}
	},
);

test("two shards' events of one place are both new to each other across versions", () => {
	const [a, b] = [token(1, 1, '29', '2B04'), token(2, 1, '29', '2B02')];
	expect([isAfter(a, b), isAfter(b, a)]).toEqual([true, true]);
});

test("only an invalidate's token counts as one, whatever the collection's UUID holds", () => {
	const { data } = token(2, 1, '29');
	const spelled = [
		data.replace(UUID, `5A1004${'6F'.repeat(16)}`),
		data.replace(`6E${UUID}`, `6F${UUID}`),
	];
	expect(spelled.map((text) => isInvalidate({ kind: 'token', data: text }))).toEqual([false, true]);
});
