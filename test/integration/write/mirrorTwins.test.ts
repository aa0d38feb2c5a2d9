import { BSON, Decimal128, Long, ObjectId, UUID } from 'mongodb';

import { valueToJson } from '../../../core/values/ejson/fromBson';
import { hostFor, originOf } from '../commit/deliveries';
import { range, useWriter } from './writer';

const { write, target, stored, watchCommands } = useWriter();

const APPLY = { version: 2, operation: 'applyChanges' };
const id = new ObjectId();
const event = (operationType: string, _id: unknown) => ({
	operationType,
	documentKey: { _id },
	...(operationType !== 'delete' && { fullDocument: { _id, by: operationType } }),
});
const typed = (...events: object[]) =>
	events.map((each) => BSON.EJSON.serialize(each, { relaxed: false }));

/** As version 1 writes what its trigger gives by default. */
const mirrorAsText = (...ids: unknown[]) =>
	write(
		ids.map((_id) => valueToJson(event('insert', _id), false)),
		{ ...APPLY, version: 1 },
	);

describe.each([
	[
		'in a transaction',
		(more = {}) => ({ origin: { ...originOf(0, 1), ...more }, host: hostFor() }),
	],
	['without one', (more = {}) => ({ origin: { ...originOf(0, 1), ...more } })],
])('a mirror that holds its IDs as text, %s', (_, delivery) => {
	test.each([
		['an ObjectId', id],
		['a date', new Date(5)],
		['a UUID', new UUID()],
		['a decimal', Decimal128.fromString('1.50')],
		['a large integer', Long.MAX_VALUE],
		['an ObjectId within the ID', { shop: 7, order: id }],
	])('stops before an update adds the twin of %s', async (_, _id) => {
		await mirrorAsText(_id);
		const before = await stored();
		const { fault } = await write(typed(event('update', _id)), APPLY, delivery());
		expect(await stored()).toEqual(before);
		expect(fault(0).error).toMatchObject({
			message: expect.stringMatching(/^The mirror holds its IDs as text/),
			remedy: expect.stringContaining("switch off 'Match Types'"),
		});
	});

	test('stops at the first document of a copy', async () => {
		const ids = [id, new ObjectId()];
		await mirrorAsText(...ids);
		const copy = typed(...ids.map((_id) => event('insert', _id)));
		const copied = { collection: 'events', count: 2 };
		const { fault } = await write(copy, APPLY, delivery({ copied }));
		expect(fault(0).error.message).toMatch(/holds its IDs as text/);
		expect(await target().distinct('_id')).toEqual(ids.map(String));
	});

	test('warns of a delete that leaves the text behind', async () => {
		await mirrorAsText(id);
		const { warnings } = await write(typed(event('delete', id)), APPLY, delivery());
		expect(warnings).toContainEqual(expect.stringMatching(/^The mirror may hold its IDs as text/));
	});

	test('still follows a source that has both IDs', async () => {
		await mirrorAsText(id);
		const events = [
			...[event('insert', id), event('update', id), event('delete', new ObjectId())],
			...[event('update', id), event('update', `${id}`)],
		];
		const { warnings } = await write(typed(...events), APPLY, delivery());
		expect(await stored()).toEqual([`${id}`, id].map((_id) => ({ _id, by: 'update' })));
		expect(warnings).toContainEqual(expect.stringContaining('unless the source has both'));
	});
});

test("with 'Match Types' off, Extended JSON keeps both IDs", async () => {
	await mirrorAsText(id);
	await write(typed(event('update', id)), { ...APPLY, matchTypes: false });
	expect(await target().distinct('_id')).toEqual([`${id}`, id]);
});

test('a mirror with exact IDs is asked once, and not for each write', async () => {
	await target().insertOne({ _id: id });
	const events = () => typed(...range(3).map(() => event('update', new ObjectId())));
	await write(events(), APPLY);
	const { commands } = await watchCommands();
	await write(events(), APPLY);
	expect(commands.map(({ commandName }) => commandName)).toEqual(['update']);
});
