import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useMongo } from '../../support/mongo';
import { chain, itemsInput, writeNode } from '../../support/n8n';
import { describeInQueueMode, startQueue, type Queue } from '../../support/queueMode';

const mongo = useMongo();

describeInQueueMode('queue mode', () => {
	let queue: Queue;
	beforeAll(async () => void (queue = await startQueue(2)), 300_000);
	afterAll(() => queue?.dispose());

	test('writes go on with one worker killed and the main replaced', async () => {
		const credential = await queue.main.createCredential(mongo.uri);
		const target = { operation: 'insert', database: mongo.db.databaseName, collection: 'rows' };
		const workflow = await queue.main.publish(chain(itemsInput(), writeNode(credential, target)));
		await workflow.feed([{ _id: 1 }]);

		const leftBehind = join(queue.main.server.places.home, '.n8n', 'left-behind');
		writeFileSync(leftBehind, '');
		await queue.workers[0].kill();
		await queue.main.server.replace();
		expect(existsSync(leftBehind)).toBe(false);

		await workflow.publication();
		const { id } = await workflow.feed([{ _id: 2 }]);
		expect(queue.workers[1].log()).toContain(`Worker started execution ${id} `);
		expect(await mongo.db.collection('rows').find().toArray()).toEqual([{ _id: 1 }, { _id: 2 }]);
	});
});
