import { eventStatement } from '../../../core/write/statements/changeEvent';
import { documentParameterItem, readItem } from '../../../core/write/model/documentParameter';
import { toPipeline } from '../../../core/write/statements/patch';
import { createDocumentConverter } from '../../../core/values/toBson';
import { direct } from '../values/stored';

const convert = createDocumentConverter();
const update = (updateDescription: object) => ({
	operationType: 'update',
	documentKey: { _id: 1 },
	updateDescription,
});

const north = { 'shop.region': 'north' };

test.each([
	['a sharded cluster', [], { _id: 1, ...north }],
	[
		'a replica set',
		undefined,
		{ _id: 1, $and: [{ $or: [north, { 'shop.region': { $exists: false } }] }] },
	],
])('a delete event is matched by its shard key on %s', (_target, shardKey, filter) => {
	const event = { operationType: 'delete', documentKey: { ...north, _id: 1 } };
	expect(direct(eventStatement)(event, convert, shardKey)?.body).toEqual({ q: filter, limit: 1 });
});

test.each([
	[{ operationType: 'delete' }, 'documentKey._id'],
	[{ operationType: 'update', documentKey: { _id: 1 } }, 'neither'],
	[update({ removedFields: 'a' }), 'not a list'],
	[update({ removedFields: [1] }), 'not text'],
	[update({ truncatedArrays: [{ field: 'a', newSize: '$a' }] }), 'newSize'],
])('the damaged event %j is refused', (event, message) => {
	expect(() => direct(eventStatement)(event, convert, false)).toThrow(message);
});

test('edits that overlap are refused, in either order', () => {
	const edits = [['a'], ['a', 'b']].map((path) => ({ kind: 'set' as const, path, value: 1 }));
	expect(() => toPipeline(edits)).toThrow('more than once');
	expect(() => toPipeline(edits.reverse())).toThrow('more than once');
});

test.each([
	['\ufeff{“sku”: “A7”, // pasted\r\n}', { sku: 'A7' }],
	['{n: 9007199254740993}', { n: { $numberLong: '9007199254740993' } }],
])('the typed document %j is read', (text, json) => {
	expect(direct(readItem)(documentParameterItem(text))).toEqual(json);
});
