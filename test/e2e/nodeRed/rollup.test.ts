import { Decimal128 } from 'mongodb';

import { useMongo, waitFor } from '../../support/mongo';
import { chain, connectionNode, streamNode, useNodeRed, writeNode } from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();

test('in version 2, a rollup follows the edits, moves and deletes of its documents', async () => {
	const orders = mongo.db.collection<any>('orders');
	await orders.insertOne({ _id: 1, country: 'DE', total: new Decimal128('100.10') });
	const connection = connectionNode(mongo.uri);
	const common = { version: 2, database: mongo.db.databaseName };
	await red.deploy([
		connection,
		...chain(
			streamNode(connection, { ...common, collection: 'orders', startupMode: 'copyExisting' }),
			writeNode(connection, {
				...common,
				operation: 'rollup',
				collection: 'totals',
				dimensions: 'country',
				metrics: [{ operator: 'sum', field: 'total' }],
			}),
		),
	]);
	const totals = async () =>
		(await mongo.db.collection('totals').find().toArray())
			.map(({ country, sum_total }) => `${country} ${sum_total}`)
			.join();
	const reaches = (text: string) => waitFor(`"${text}"`, async () => (await totals()) === text);
	await reaches('DE 100.10');
	await orders.updateOne({ _id: 1 }, { $set: { total: new Decimal128('80.20') } });
	await reaches('DE 80.20');
	await orders.updateOne({ _id: 1 }, { $set: { country: 'FR' } });
	await reaches('FR 80.20');
	await orders.deleteOne({ _id: 1 });
	await reaches('');
	expect(await mongo.db.collection('_mongodb_streams_shares_totals').countDocuments()).toBe(0);
});
