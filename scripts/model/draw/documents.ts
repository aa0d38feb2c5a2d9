import { Decimal128, type Document, Double, Long, ObjectId } from 'mongodb';
import type { Dice } from './dice';

/** The ids of a collection. Those in one row name the same document, text under a collation only. */
export const IDS: unknown[][] = [
	[1, Long.fromInt(1), new Double(1)],
	[2.5, new Decimal128('2.5')],
	[Long.fromString('9007199254740993')],
	['a', 'A'],
	['B', 'b'],
	['c', 'C'],
	[new ObjectId('65a000000000000000000001')],
	[new Date('2025-03-01T10:00:00.250Z')],
	[{ shop: 7, till: 'x' }],
];

const ZONES = ['north', 'north', 'north', 'North', 'south'];
const ERRORS = ['timeout', { code: 7 }, false];
const EXTRAS = [
	7,
	new Double(3),
	new Decimal128('0.10'),
	'text',
	[1, [2]],
	{ a: { b: 1 } },
	new Date(5),
];

/** The server logs a pipeline update as a replacement if that is shorter, which this rules out. */
const PADDING = '.'.repeat(300);

export const drawContent = (dice: Dice): Document => ({
	zone: dice.pick(ZONES),
	qty: dice.between(1, 9),
	tags: ['a', 'b', 'c'],
	ship: { city: 'A', zip: '1' },
	checked: dice.pick([true, true, false, 'soon']),
	...(dice.chance(0.4) && { error: dice.pick(ERRORS) }),
});

export const wholeDocument = (name: string, version: number, content: Document): Document => ({
	name,
	version,
	...content,
	padding: PADDING,
});

/** Each is valid for every document that the others can lead to. A list is a pipeline. */
export const UPDATES: Array<(dice: Dice) => Document | Document[]> = [
	(dice) => ({ $set: { zone: dice.pick(ZONES) } }),
	(dice) => ({ $set: { zone: dice.pick(ZONES), qty: dice.between(1, 9) } }),
	(dice) => ({ $set: { error: dice.pick(ERRORS) } }),
	(dice) => ({ $set: { extra: dice.pick(EXTRAS), checked: dice.pick([true, 'soon']) } }),
	(dice) => ({ $set: { 'ship.city': dice.pick(['B', 'C']) } }),
	(dice) => ({ $set: { [`tags.${dice.between(0, 4)}`]: 'z' } }),
	(dice) => ({ $unset: { [dice.pick(['error', 'extra', 'ship.zip', 'ship', 'tags.1'])]: '' } }),
	(dice) => ({ $inc: { qty: dice.pick([-2, 2]) } }),
	(dice) => ({ $push: { tags: dice.pick(['d', { e: 1 }]) } }),
	(dice) => ({ $pull: { tags: dice.pick(['a', 'b']) } }),
	(dice) => ({ $pop: { tags: dice.pick([-1, 1]) } }),
	() => ({ $rename: { extra: 'former' } }),
	(dice) => [{ $set: { tags: { $slice: ['$tags', dice.between(1, 2)] } } }],
	() => [{ $set: { 'ship.count': { $size: '$tags' } } }, { $unset: 'former' }],
];
