import { useMongo, waitFor } from '../../support/mongo';
import { FAILED, insertIds, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();

/** Inserts the id, and gives 'Start Time' for that insert. */
async function insertAt(_id) {
	const { operationTime } = await mongo.db.command({
		insert: 'rows',
		documents: [{ _id }],
		writeConcern: { w: 'majority' },
	});
	return {
		startupMode: 'timestamp',
		startAtOperationTime: `Timestamp(${operationTime.t}, ${operationTime.i})`,
	};
}

/** Publishes with these changes, and gives the ids that arrive up to a new insert and a copy's end. */
async function publish(host, changes, marker) {
	await host.stop();
	host.batches.length = 0;
	await host.start(changes);
	await waitFor('the end of the copy', () => host.checkpoint.copy.queue.length === 0);
	await insertIds(mongo.db, [marker]);
	await waitFor('the insert', () => host.ids.includes(marker));
	await host.settled();
	return host.ids;
}

const repeats = (host) =>
	host.batches.flatMap(({ origin, items }) => items.map(() => origin.repeatsBefore !== undefined));

test('a new Start Time rewinds once, and says what comes again', async () => {
	const host = await watch(mongo, { version: 2, maxBatchSize: 1 }).start();
	const [first, second] = [await insertAt(1), await insertAt(2)];
	await host.received(2);
	expect(await publish(host, second, 3)).toEqual([2, 3]);
	expect(repeats(host)).toEqual([true, false]);
	expect(await publish(host, {}, 4)).toEqual([4]);
	expect(await publish(host, first, 5)).toEqual([1, 2, 3, 4, 5]);
	expect(await publish(host, { startupMode: 'latest' }, 6)).toEqual([6]);
});

test('Existing Documents copies once and keeps the position, and so does Now', async () => {
	await insertIds(mongo.db, [1, 2]);
	const host = await watch(mongo, { version: 2 }).start();
	await host.stop();
	await mongo.db.collection('rows').deleteOne({ _id: 1 });
	expect(await publish(host, { startupMode: 'copyExisting' }, 3)).toEqual([1, 2, 3]);
	expect(repeats(host)).toEqual([false, true, false]);
	expect(await publish(host, {}, 4)).toEqual([4]);
	await host.stop();
	await insertIds(mongo.db, [5]);
	expect(await publish(host, { startupMode: 'latest' }, 6)).toEqual([5, 6]);
});

test('going back to Now calls off a second copy that is stuck', async () => {
	await insertIds(mongo.db, [1]);
	const host = await watch(mongo, { version: 2 }).start();
	await host.stop();
	host.handle = ({ origin }) => (origin.repeatsBefore ? FAILED : SUCCEEDED);
	await (await host.start({ startupMode: 'copyExisting' })).received(1);
	expect(await publish(host, { startupMode: 'latest' }, 2)).toEqual([2]);
});

test('in version 1 the checkpoint still decides', async () => {
	const host = await watch(mongo).start();
	const first = await insertAt(1);
	await host.received(1);
	expect(await publish(host, first, 2)).toEqual([2]);
	expect(await publish(host, { startupMode: 'copyExisting' }, 3)).toEqual([3]);
});

test('a Start Time that lies ahead is refused with its zone, and warned of in version 1', async () => {
	const ahead = {
		startupMode: 'timestamp',
		startAtOperationTime: new Date(Date.now() + 4 * 3_600_000).toISOString(),
	};
	await expect(watch(mongo, { ...ahead, version: 2 }).start()).rejects.toThrow(
		/lies ahead.*time zone UTC/,
	);
	expect((await watch(mongo, ahead).start()).logs.join()).toMatch(/lies ahead/);
});
