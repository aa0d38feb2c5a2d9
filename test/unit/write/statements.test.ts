import { eventStatement } from '../../../core/write/changeEvent';
import { documentParameterItem, readItem } from '../../../core/write/documentParameter';
import { toPipeline } from '../../../core/write/patch';
import { createDocumentConverter } from '../../../core/values/toBson';
import { direct } from '../values/stored';

const convert = createDocumentConverter();
const update = (updateDescription: object) => ({
	operationType: 'update',
	documentKey: { _id: 1 },
	updateDescription,
});

test.each([
	[false, { _id: 1 }],
	[true, { _id: 1, 'shop.region': 'north' }],
])('an event is matched by its shard key only on a sharded cluster (%s)', (isSharded, filter) => {
	const event = { operationType: 'delete', documentKey: { 'shop.region': 'north', _id: 1 } };
	expect(direct(eventStatement)(event, convert, isSharded)?.body).toEqual({ q: filter, limit: 1 });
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
