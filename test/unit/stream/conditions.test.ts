import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { hiddenByFilters } from '../../../core/stream/settings/hiddenByFilters';
import { resolveStreamSettings } from '../../../core/stream/settings/streamSettings';

const target = resolveConnection({ connectionString: 'mongodb://127.0.0.1/shop' });
const settings = (given: object) =>
	resolveStreamSettings(
		{ collection: 'rows', lookupFullDocument: 'updateLookup', ...given },
		target,
		'UTC',
	);
const where = (field: unknown, operator = 'equals', value: unknown = 'a') => ({
	conditions: { condition: [{ field, operator, value }] },
});
const deleting = { onNoLongerMatching: 'delete' };

test.each([
	[where({ __rl: true, mode: 'list', value: ' a.b ' }), ['a', 'b'], ['a']],
	[where('lines[0].n', 'equals', 5), ['lines', '0', 'n'], ['5']],
	[where('a', 'oneOf', 'x, y\\,z,\nw'), ['a'], ['x', 'y,z', 'w']],
	[where('a', 'lessThan', new Date(0)), ['a'], ['1970-01-01T00:00:00.000Z']],
])('reads %j', (given, path, texts) => {
	expect(settings(given).conditions).toMatchObject([{ path, texts }]);
});

test.each([
	[where(''), /row without a field/],
	[where('a', 'equals', 'K\uFFFDln'), /another encoding/],
	[where('$where'), /cannot use the field/],
	[where('fullDocument.status'), /cannot use the field/],
	[where('a', '$ne'), /'Operator' cannot be/],
	[where('a', 'equals', { $ne: 1 }), /an object or a list/],
	[where('a', 'exists', 'false'), /takes none/],
	...['', '1,5', '€100', '01/02/2025', '1 Mar 2025', 'March 1, 2025'].map((value) => [
		where('a', 'greaterThan', value),
		/cannot tell/,
	]),
	...['_id', 'cards.0.pin', 'fullDocument.pin', 'a; b'].map((excludeFields) => [
		{ excludeFields },
		/cannot use the field/,
	]),
	[{ ...where('a', 'changed'), ...deleting }, /'Changed' or 'Changes To'/],
	[{ ...where('a'), ...deleting, publishFullDocumentOnly: true }, /Output Document Only/],
	[{ ...where('a'), ...deleting, operationTypes: 'insert,update' }, /leaves them out/],
] as [object, RegExp][])('refuses %j', (given, message) => {
	expect(() => settings(given)).toThrow(message);
});

describe.each([1, 2])('in version %i', (version) => {
	test.each([
		['{$match: {"updateDescription.updatedFields.ship.state": "sent"}}', /by its dotted name/],
		['{$match: {"updateDescription.updatedFields.status": "paid"}}', /^$/],
		['{$unset: "fullDocument.pin"}', /still arrives in updateDescription/],
		['{$project: {fullDocument: {pin: 0}}}', /still arrives in updateDescription/],
		['{$set: {"fullDocument.pin": "$$REMOVE"}}', /still arrives in updateDescription/],
		['{$unset: ["fullDocument.a.b", "updateDescription.updatedFields.a.b"]}', /still arrives/],
		['{$unset: ["fullDocument.pin", "updateDescription"]}', /^$/],
	])('the pipeline %s warns %s', (aggregationPipeline, warning) => {
		expect(settings({ version, aggregationPipeline }).warnings.join()).toMatch(warning);
	});
});

test.each([
	['{"fullDocument.zone": "north"}', true],
	['{operationType: {$in: ["insert", "update"]}}', true],
	['{"fullDocument.zone": {$ne: "north"}}', undefined],
	['{$or: [{operationType: "delete"}, {"fullDocument.zone": "north"}]}', undefined],
	['{"documentKey._id": 1}', undefined],
])('whether the filter %s hides deletes: %s', (query, hides) => {
	expect(
		hiddenByFilters(settings({ aggregationPipeline: `{$match: ${query}}` })).hidesDeletes,
	).toBe(hides);
});
