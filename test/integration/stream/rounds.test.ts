import { contains, overlaps } from '../../../core/write/commit/ranges';
import { useMongo, waitFor } from '../../support/mongo';
import { heldResult, insertIds, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const PARTITIONS = { maxPartitionCount: 4, maxBatchSize: 10 };

test("in a backlog every partition's batches are full, not only the fullest one's", async () => {
	const host = await watch(mongo, PARTITIONS).start();
	await host.stop();
	await insertIds(mongo.db, numbers(900));
	await (await host.start()).received(900);
	await host.settled();
	expect(host.ids.toSorted((a, b) => a - b)).toEqual(numbers(900));
	const sizes = host.batches.map(({ items }) => items.length);
	expect(Math.max(...sizes)).toBe(10);
	expect(900 / sizes.length).toBeGreaterThan(9.3);
});

test('the rest of a backlog that ends on a full reply does not wait for an idle one', async () => {
	const host = await watch(mongo, { maxBatchSize: 700, comment: 'tail' }).start();
	await host.stop();
	await insertIds(mongo.db, numbers(1000));
	await mongo.db.command({ profile: 2 });
	await (await host.start()).received(1000);
	const reads = await waitFor('two more reads', async () => {
		const filter = { op: 'getmore', nreturned: 0, 'originatingCommand.comment': 'tail' };
		const found = await mongo.db.collection('system.profile').find(filter).toArray();
		return found.length >= 2 && found;
	});
	await mongo.db.command({ profile: 0 });
	expect(reads.slice(0, 2).map(({ command }) => command.maxTimeMS)).toEqual([1, 1000]);
	expect(host.batches.map(({ items }) => items.length)).toEqual([700, 300]);
});

test.each(['latest', 'copyExisting'])(
	'what a round leaves over survives any crash, in order and under one identity (%s)',
	async (startupMode) => {
		const host = watch(mongo, { ...PARTITIONS, startupMode });
		if (startupMode === 'latest') await (await host.start()).stop();
		await insertIds(mongo.db, numbers(400));
		const handled: number[] = [];
		let crashesWithLeftOvers = 0;
		for (let life = 0; new Set(handled).size < 400; life++) {
			const stuckFrom = host.batches.length + 13 + life;
			host.handle = ({ items }) => {
				if (host.batches.length > stuckFrom) return heldResult().promise;
				handled.push(...items.map(({ documentKey }) => documentKey._id));
				return SUCCEEDED;
			};
			await host.start();
			await waitFor(
				'a stuck batch, or the end',
				() => host.batches.length > stuckFrom || new Set(handled).size === 400,
			);
			await host.crash();
			if (host.checkpoint.pending.length > 4) crashesWithLeftOvers++;
		}
		expect(crashesWithLeftOvers).toBeGreaterThan(0);

		const deliveries = host.batches.map(({ items, origin }) => ({
			range: origin.batch,
			ids: items.map(({ documentKey }) => documentKey._id),
		}));
		for (const a of deliveries) {
			for (const b of deliveries) {
				const isSame = contains(a.range, b.range) && contains(b.range, a.range);
				expect(overlaps(a.range, b.range)).toBe(isSame);
				expect(a.ids.filter((id) => b.ids.includes(id))).toEqual(isSame ? a.ids : []);
			}
		}
		for (const partition of [0, 1, 2, 3]) {
			const own = deliveries.filter(({ range }) => range.partition === partition);
			const firstSeen = [...new Set(own.flatMap(({ ids }) => ids))];
			expect(firstSeen).toEqual(firstSeen.toSorted((a, b) => a - b));
		}
	},
);
