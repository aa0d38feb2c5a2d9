import { useMongo } from '../../support/mongo';
import { useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const rows = () => mongo.db.collection('rows');
const documents = (given) => watch(mongo, { publishFullDocumentOnly: true, ...given });
const explicit = { schemaMode: 'explicit', schema: '_id INT, qty INT' };
const insertMixed = () =>
	rows().insertMany([{ _id: 1, qty: 1, other: true }, { _id: 2, qty: 'many' }, { _id: 3 }]);

test('FAILFAST delivers what came before, stops at the event, and goes on from it', async () => {
	const host = await documents(explicit).start();
	await insertMixed();
	expect((await host.reported()).message).toMatch(/_id 2 in "rows".*"qty"/);
	expect(host.items).toEqual([{ _id: 1, qty: 1 }]);
	await host.start({ schema: '_id INT, qty STRING' });
	expect((await host.received(3)).slice(1)).toEqual([
		{ _id: 2, qty: 'many' },
		{ _id: 3, qty: null },
	]);
});

test('DROPMALFORMED says what it left out', async () => {
	const host = await documents({ ...explicit, parseMode: 'DROPMALFORMED' }).start();
	await insertMixed();
	await host.received(2);
	expect(host.ids).toEqual([1, 3]);
	expect(host.logs.join()).toMatch(/Left out 1 event.*_id 2/);
});

test('PERMISSIVE keeps the whole bad document in the corrupt field', async () => {
	const host = await documents({
		schemaMode: 'explicit',
		schema: 'qty INT, bad STRING',
		parseMode: 'PERMISSIVE',
		columnNameOfCorruptRecord: 'bad',
	}).start();
	await insertMixed();
	const [good, bad] = await host.received(3);
	expect(good).toEqual({ qty: 1, bad: null });
	expect({ ...bad, bad: JSON.parse(bad.bad) }).toEqual({ qty: null, bad: { _id: 2, qty: 'many' } });
});

test('the server sends only the fields of the schema', async () => {
	await mongo.db.command({ profile: 2 });
	const host = await documents(explicit).start();
	await rows().insertOne({ _id: 1, qty: 1, other: 'x'.repeat(1_000_000) });
	await host.received(1);
	const reply = await mongo.db.collection('system.profile').findOne({ nreturned: 1 });
	expect(reply.responseLength).toBeLessThan(2000);
});

test('an explicit schema describes the event, unless documents are output', async () => {
	const host = await watch(mongo, {
		schemaMode: 'explicit',
		schema: 'operationType STRING, fullDocument STRUCT<qty: INT>',
	}).start();
	await rows().insertOne({ qty: '7' });
	expect(await host.received(1)).toEqual([{ operationType: 'insert', fullDocument: { qty: 7 } }]);
});

test('inference samples each collection, and its result is kept until the hint changes', async () => {
	await mongo.db.collection('a').insertOne({ _id: 1, x: 1 });
	await mongo.db.collection('b').insertOne({ _id: 1, y: 'text' });
	const host = await documents({ collection: 'a,b', schemaMode: 'infer' }).start();
	await host.stop();
	await mongo.db.collection('a').insertOne({ _id: 2, x: 2, z: 2 });
	await (await host.start()).received(1);
	await host.stop();
	await mongo.db.collection('a').insertOne({ _id: 3, x: 3, z: 3 });
	expect(await (await host.start({ schemaHint: 'x STRING' })).received(2)).toEqual([
		{ _id: 2, x: 2, y: null },
		{ _id: 3, x: '3', y: null, z: 3 },
	]);
});

test("inference sees events, and leaves an event's other fields alone", async () => {
	await rows().insertOne({ _id: 1, qty: 1, secret: 'x' });
	const aggregationPipeline =
		'[{$match: {operationType: "update"}}, {$unset: "fullDocument.secret"}]';
	const host = await watch(mongo, {
		schemaMode: 'infer',
		lookupFullDocument: 'updateLookup',
		aggregationPipeline,
	}).start();
	await rows().updateOne({ _id: 1 }, { $set: { qty: '2' } });
	const [item] = await host.received(1);
	expect(item.fullDocument).toEqual({ _id: 1, qty: 2 });
	expect(item.updateDescription.updatedFields).toEqual({ qty: '2' });
});

test('with nothing to sample, hints hold and no hints is an error', async () => {
	const host = documents({ schemaMode: 'infer' });
	await expect(host.start()).rejects.toThrow(/no document to infer/);
	await host.start({ schemaHint: 'qty INT' });
	await rows().insertOne({ qty: 1 });
	expect(await host.received(1)).toEqual([{ qty: 1 }]);
});
