import { chain } from '../../scripts/harness/n8n/workflowBuilder';
import { probe } from '../benchPackage';
import { demand, interleave, type Row, sumBelow } from '../contest';
import { baselineTrigger, drain, eventsPerSecond, makeBacklog, ourTrigger } from '../drainRuns';
import type { Stage } from '../stage';
import { SMALL } from '../writeRuns';

const SIDE_BY_SIDE = 4;
const BATCH_SIZE = 100;
const WAIT_MS = 200;

export async function* partitions(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const share = await makeBacklog(stage, stage.scaled(2500), SMALL);
	const whole = await makeBacklog(stage, share.count * SIDE_BY_SIDE, SMALL);
	const split = (maxPartitionCount: number) => async (): Promise<number> => {
		const backlog = maxPartitionCount === 1 ? share : whole;
		const trigger = ourTrigger(local, backlog, { maxPartitionCount, maxBatchSize: BATCH_SIZE });
		return eventsPerSecond(await drain(stage, backlog, [trigger], { waitMs: WAIT_MS }));
	};
	// What n8n itself can run side by side: workflows that share nothing and store nothing.
	const separate = async (): Promise<number> => {
		await stage.tell({ name: 'reset' });
		const publishOne = (): ReturnType<Stage['n8n']['publish']> =>
			stage.n8n.publish(
				chain(baselineTrigger(local, share, BATCH_SIZE), probe({ role: 'sink', waitMs: WAIT_MS })),
			);
		const workflows = await Promise.all(Array.from({ length: SIDE_BY_SIDE }, publishOne));
		const tally = await stage.arrivalOf(whole.count);
		await Promise.all(workflows.map((workflow) => workflow.unpublish()));
		demand('the sum of n', tally.sumOfN, SIDE_BY_SIDE * sumBelow(share.count));
		return eventsPerSecond(tally);
	};
	const rates = await interleave(stage.options.rounds, {
		several: split(SIDE_BY_SIDE),
		one: split(1),
		separate,
	});
	const row = { unit: 'events/s', ours: rates.several };
	const work = `${SIDE_BY_SIDE} partitions of ${BATCH_SIZE}`;
	yield {
		...row,
		work: `${work}, each waiting ${WAIT_MS} ms`,
		beside: '1 partition',
		theirs: rates.one,
		atLeast: 3,
	};
	yield {
		...row,
		work: `${work}, in one workflow`,
		beside: `${SIDE_BY_SIDE} workflows with no checkpoint`,
		theirs: rates.separate,
	};
}
