import { CollectionCommitLog } from '../../../core/write/commit/collectionCommitLog';
import { isFault } from '../../../core/write/model/outcome';
import { useRoller } from '../rollup/roller';
import { range } from '../write/writer';
import { hostFor, originOf, searchDeadLetters } from './deliveries';

const { mongo, roll, write, groups, stored } = useRoller();
const BAD = [5, 17];

/** One execution. With `loopSize` it feeds the writer in several runs. */
async function execute(
	items: object[],
	start: number,
	end: number,
	send: (items: object[], extras: object) => ReturnType<typeof write>,
	loopSize = Infinity,
) {
	const host = hostFor({ mayRunAgain: loopSize < Infinity });
	for (let at = start, runIndex = 0; at < end; at += loopSize, runIndex++) {
		const part = items.slice(at, Math.min(end, at + loopSize));
		const { outcomes } = await send(part, {
			host,
			origin: originOf(start, end),
			runIndex: () => runIndex,
		});
		if (outcomes.some(isFault)) return false;
	}
	return true;
}

describe.each([Infinity, 3])('a dead-letter search, in runs of %d items', (loopSize) => {
	test('counts the good events once, though they all look alike', async () => {
		const items = range(24).map((n) => ({ k: 'a', v: BAD.includes(n) ? 'bad' : 1 }));
		const send = (part: object[], extras: object) => roll(part, {}, extras);
		const dead = await searchDeadLetters(0, 24, (start, end) =>
			execute(items, start, end, send, loopSize),
		);
		expect(dead).toEqual(BAD);
		expect(await groups()).toMatchObject([{ count: 22, sum_v: 22 }]);
	});

	test.each(['collection', 'staticData'])(
		'inserts them once when the server refuses (%s)',
		async (store) => {
			await mongo.db.createCollection('target', { validator: { n: { $nin: BAD } } });
			const items = range(24).map((n) => ({ n }));
			const memory = hostFor();
			const send = (part: object[], extras: any) =>
				write(
					part,
					{ operation: 'insert', checkpointStore: store },
					{ ...extras, host: { ...extras.host, staticStore: memory.staticStore } },
				);
			const dead = await searchDeadLetters(0, 24, (start, end) =>
				execute(items, start, end, send, loopSize),
			);
			expect(dead).toEqual(BAD);
			expect((await stored()).map(({ n }) => n)).toEqual(range(24).filter((n) => !BAD.includes(n)));
		},
	);

	test('counts every event once when a node behind the writer is what fails', async () => {
		const items = range(24).map((n) => ({ k: 'a', v: n }));
		const send = async (part: any[], extras: object) => {
			const report = await roll(part, {}, extras);
			return part.some(({ v }) => BAD.includes(v)) ? await roll(['fails'], {}, {}) : report;
		};
		expect(
			await searchDeadLetters(0, 24, (start, end) => execute(items, start, end, send, loopSize)),
		).toEqual(BAD);
		expect(await groups()).toMatchObject([{ count: 24, sum_v: 276 }]);
	});
});

test('a batch that the server refused goes through once it is mended, even if all of it changed', async () => {
	await mongo.db.createCollection('target', { validator: { n: { $type: 'number' } } });
	const send = (items: object[]) =>
		write(
			items,
			{ operation: 'insert', checkpointStore: 'collection' },
			{ host: hostFor(), origin: originOf(0, 2) },
		);
	expect((await send([{ n: 1 }, { n: 'x' }])).statuses).toEqual(['notTried', 'failed']);
	expect((await send([{ n: 10 }, { n: 20 }])).statuses).toEqual(['inserted', 'inserted']);
	expect(await stored()).toHaveLength(2);
});

test('ranges may commit in any order, each beside its own replay', async () => {
	const item = [{ k: 'a', v: 1 }];
	const reports = await Promise.all(
		[3, 1, 2, 0, 1, 3, 0, 2].map((n) => roll(item, {}, { origin: originOf(n, n + 1) })),
	);
	expect(reports.filter(({ statuses }) => statuses[0] === 'skipped')).toHaveLength(4);
	expect(await groups()).toMatchObject([{ count: 4 }]);
});

test('transactions of two processes for overlapping ranges conflict on the server', async () => {
	const log = new CollectionCommitLog(mongo.db, 'writer');
	await log.open(false);
	const [whole, part] = [originOf(0, 8), originOf(0, 4)].map(({ batch }) => ({
		kind: 'trigger' as const,
		batch: batch!,
		run: 0,
	}));
	const sessions = [mongo.client.startSession(), mongo.client.startSession()];
	try {
		for (const session of sessions) session.startTransaction();
		await log.read(whole, sessions[0]);
		await expect(log.read(part, sessions[1])).rejects.toMatchObject({
			codeName: 'WriteConflict',
		});
	} finally {
		await Promise.all(sessions.map((session) => session.endSession()));
	}
});
