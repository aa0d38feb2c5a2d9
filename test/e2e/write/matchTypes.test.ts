import { Decimal128, ObjectId } from 'mongodb';

import { useMongo } from '../../support/mongo';
import { chain, itemsInput, node, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const orders = () => mongo.db.collection('orders');
const order = {
	_id: new ObjectId(),
	total: Decimal128.fromString('12.50'),
	placed: new Date('2025-03-01T10:00:00Z'),
	customer: new ObjectId(),
	zip: '10115',
	lines: [{ product: new ObjectId(), quantity: 2 }],
};

beforeEach(() => orders().insertOne(order));

async function update() {
	const parameters = { operation: 'update', database: mongo.db.databaseName, collection: 'orders' };
	return writeNode(await n8n.createCredential(mongo.uri), parameters, { typeVersion: 2 });
}

test("n8n's Find, Edit Fields and Update add one field to the document", async () => {
	const data = {
		configurationType: 'connectionString',
		connectionString: mongo.uri,
		database: mongo.db.databaseName,
	};
	const credentials = { mongoDb: await n8n.createCredential(data, { type: 'mongoDb' }) };
	const assignments = [{ id: 'a', name: 'processed', type: 'boolean', value: true }];
	const workflow = await n8n.publish(
		chain(
			itemsInput(),
			node(
				'n8n-nodes-base.mongoDb',
				'Find',
				{ operation: 'find', collection: 'orders', query: '{}' },
				{ typeVersion: 1.5, credentials },
			),
			node(
				'n8n-nodes-base.set',
				'Edit Fields',
				{ assignments: { assignments }, includeOtherFields: true },
				{ typeVersion: 3.4 },
			),
			await update(),
		),
	);
	const execution = await workflow.feed([{}]);
	expect(execution.error).toBeUndefined();
	expect(await orders().find().toArray()).toEqual([{ ...order, processed: true }]);
	expect(execution.runs('Write')[0].hints).toMatchObject([
		{ message: expect.stringMatching(/was converted.*_id.* \(ObjectId\)/) },
	]);
});

test("a webhook's id and amount take the document's types", async () => {
	const workflow = await n8n.publish(chain(itemsInput(), await update()));
	await workflow.feed([{ _id: order._id.toHexString(), total: '13.00' }]);
	const total = Decimal128.fromString('13.00');
	expect(await orders().find().toArray()).toEqual([{ ...order, total }]);
});
