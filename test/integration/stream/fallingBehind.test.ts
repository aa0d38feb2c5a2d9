import { useMongo, waitFor, withServer } from '../../support/mongo';
import {
	FAILED,
	heldResult,
	insertIds,
	numbers,
	SUCCEEDED,
	useStreams,
} from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();

test('a batch that sized itself comes again whole, though sizes begin small again', async () => {
	const host = await watch(mongo, { version: 2 }).start();
	await host.stop();
	await insertIds(mongo.db, numbers(3000));
	host.handle = ({ items }) => (items.length > 1000 ? FAILED : SUCCEEDED);
	await (await host.start()).received(2100);
	await host.stop();
	const stuck = host.batches.splice(0).at(-1);
	host.handle = () => SUCCEEDED;
	await (await host.start()).received(2500);
	const [{ items, origin }, next] = host.batches;
	expect([items.length, next.items.length]).toEqual([1600, 900]);
	expect(origin.batch).toMatchObject({
		after: stuck.origin.batch.after,
		through: stuck.origin.batch.through,
	});
});

test('pages grow with the batches, also in a copy', async () => {
	await insertIds(mongo.db, numbers(9000));
	const host = await watch(mongo, { version: 2, startupMode: 'copyExisting' }).start();
	await host.received(9000);
	await host.stop();
	const copies = host.batches.splice(0);
	await insertIds(mongo.db, numbers(9000, 9001));
	await (await host.start()).received(9000);
	for (const batches of [copies, host.batches]) {
		expect(batches[0].items).toHaveLength(100);
		expect(Math.max(...batches.map(({ items }) => items.length))).toBeGreaterThan(1000);
	}
	expect(host.ids).toEqual(numbers(9000, 9001));
});

test('a hanging batch is reported as a lag, and then as close to leaving an oplog that is full', () =>
	withServer({ args: ['--oplogSize', '1', '--syncdelay', '1'] }, async (small) => {
		const held = heldResult();
		const [tight, roomy, idle] = await Promise.all([
			watch(small, { version: 2 }).start(),
			watch(mongo, { version: 2, lagAlertSeconds: 2 }).start(),
			watch(mongo, { version: 2, lagAlertSeconds: 2, collection: 'quiet' }).start(),
		]);
		tight.handle = roomy.handle = () => held.promise;
		await Promise.all([insertIds(small.db, [1]), insertIds(mongo.db, [1])]);
		await waitFor(
			'the warning',
			async () => {
				await small.db.collection('busy').insertOne({ text: 'x'.repeat(30_000) });
				return tight.reports.length > 0;
			},
			{ timeoutMs: 60_000, intervalMs: 50 },
		);
		held.release();
		expect([tight, roomy, idle].map(({ reports }) => reports.map(({ code }) => code))).toEqual([
			['HISTORY_AT_RISK'],
			['LAGGING'],
			[],
		]);
		await tight.stop();
	}));
