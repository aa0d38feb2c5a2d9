import { demand, interleave, type Row } from '../contest';
import { type Backlog, inVersion2, ourTrigger, rateThrough } from '../drainRuns';
import { runMirrorScript } from '../mirrorScript';
import { Orders, typicalOrder } from '../orders';
import { HOSTED_DELAY_MS, type Route, type Stage } from '../stage';
import { ourWrite, TARGET } from '../writeRuns';

const [SOURCE, BEFORE] = ['typicalOrders', 'typicalOrdersBefore'];

/** Version 2 with every default, beside the hand-written script. */
export async function* defaultMirror(stage: Stage): AsyncGenerator<Row> {
	const { db } = stage;
	const count = Math.max(stage.scaled(50_000), 3000);
	const copy = (from: string, to: string): Promise<unknown> =>
		db
			.collection(from)
			.aggregate([{ $out: to }])
			.toArray();
	const checked = (run: () => Promise<number>) => async (): Promise<number> => {
		await copy(BEFORE, TARGET);
		const rate = await run();
		const { collections } = await db.command({ dbHash: 1, collections: [SOURCE, TARGET] });
		demand("the target's hash", collections[TARGET], collections[SOURCE]);
		return rate;
	};
	const rowOf = async (work: string, route: Route, backlog: Backlog): Promise<Row> => {
		const nodes = [
			inVersion2(ourTrigger(route, backlog)),
			{ ...ourWrite(route, { operation: 'applyChanges' }), typeVersion: 2 },
		];
		const rates = await interleave(stage.options.rounds, {
			ours: checked(() => rateThrough(stage, count, nodes)),
			theirs: checked(() => runMirrorScript(route.uri, backlog)),
		});
		return { work, beside: 'a hand-written script', unit: 'events/s', ...rates, atLeast: 0.8 };
	};

	// Other suites leave a target with indexes.
	await db.dropCollection(TARGET);
	const orders = new Orders(stage, SOURCE, typicalOrder);
	await db.createCollection(SOURCE);
	await copy(SOURCE, BEFORE);
	yield await rowOf(
		'Default mirror, 50,000 inserts of 1 KB',
		stage.local,
		await orders.load(count),
	);

	await copy(SOURCE, BEFORE);
	const mixed = await orders.change(count);
	const work = 'Default mirror, 50,000 mixed events of 1 KB';
	yield await rowOf(work, stage.local, mixed);
	yield await rowOf(`${work}, ${HOSTED_DELAY_MS} ms away`, stage.hosted, mixed);
}
