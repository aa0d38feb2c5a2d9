import { Decimal128 } from 'mongodb';

import { useMongo, waitFor } from '../../support/mongo';
import { chain, itemsInput, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();

const totals = async () =>
	(await mongo.db.collection('country').find().sort({ _id: 1 }).toArray())
		.map(({ _id, sum_total }) => `${_id} ${sum_total}`)
		.join();

async function parts(parameters = {}) {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const metrics = { metric: [{ operator: 'sum', field: 'total' }] };
	const rollup = { operation: 'rollup', database, collection: '', dimensions: 'country', metrics };
	return [
		{ ...triggerNode(credential, { database, collection: 'orders' }), typeVersion: 2 },
		{ ...writeNode(credential, { ...rollup, ...parameters }), typeVersion: 2 },
	];
}

test('a default trigger into Roll Up follows edits, moves and deletes', async () => {
	const orders = await mongo.db.createCollection<any>('orders');
	await n8n.publish(chain(...(await parts())));
	const reaches = (text: string) => waitFor(`"${text}"`, async () => (await totals()) === text);
	await orders.insertOne({ _id: 1, country: 'DE', total: new Decimal128('100') });
	await reaches('DE 100');
	await orders.updateOne({ _id: 1 }, { $set: { total: new Decimal128('80') } });
	await reaches('DE 80');
	await orders.updateOne({ _id: 1 }, { $set: { country: 'FR' } });
	await reaches('FR 80');
	await orders.deleteOne({ _id: 1 });
	await reaches('');
	expect(await mongo.db.collection('_mongodb_streams_shares_country').countDocuments()).toBe(0);
});

test('rows that are sent twice count once, by their ID fields', async () => {
	const [, rollup] = await parts({ rollupOf: 'documents', idFieldList: 'row' });
	const workflow = await n8n.publish(chain(itemsInput(), rollup));
	const rows = [1, 2].map((row) => ({ row, country: 'DE', total: row }));
	await workflow.feed(rows);
	expect((await workflow.feed(rows)).json('Write')).toMatchObject([{ sum_total: 3 }]);
	expect(await totals()).toBe('DE 3');
});
