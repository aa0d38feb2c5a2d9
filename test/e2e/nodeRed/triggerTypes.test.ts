import { Double, Long, ObjectId } from 'mongodb';
import { functionNode } from '../../../scripts/harness/nodeRed/flowBuilder';
import { rawDocuments } from '../../support/corpus';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, connectionNode, streamNode, useNodeRed, writeNode } from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();

test('each document keeps its types, as a message of its own and in a filtered batch', async () => {
	const { db } = mongo;
	const connection = connectionNode(mongo.uri);
	const common = { version: 2, database: db.databaseName };
	const watch = { ...common, collection: 'rows', startupMode: 'copyExisting' };
	const write = (collection: string) =>
		writeNode(connection, { ...common, operation: 'applyChanges', collection });
	await db
		.collection('rows')
		.insertMany(
			[5, new Double(5), Long.fromInt(5)].map((n) => ({ n, at: new Date(), ref: new ObjectId() })),
		);
	await red.deploy([
		connection,
		...chain(streamNode(connection, watch), write('single')),
		...chain(
			streamNode(connection, { ...watch, messageMode: 'batch' }),
			functionNode('msg.payload = msg.payload.slice(1); return msg;'),
			write('filtered'),
		),
	]);
	const holds = async (name: string, count: number) =>
		(await db.collection(name).countDocuments()) === count;
	await waitFor(
		'the copies',
		async () => (await holds('single', 3)) && (await holds('filtered', 2)),
	);
	const originals = await rawDocuments(db, 'rows');
	expect(await rawDocuments(db, 'single')).toEqual(originals);
	expect(await rawDocuments(db, 'filtered')).toEqual(originals.slice(1));
});
