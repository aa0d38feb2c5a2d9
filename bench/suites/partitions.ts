import { interleave, type Row } from '../contest';
import { drain, eventsPerSecond, makeBacklog, ourTrigger } from '../drainRuns';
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
	const rates = await interleave(stage.options.rounds, {
		ours: split(SIDE_BY_SIDE),
		theirs: split(1),
	});
	const work = `${SIDE_BY_SIDE} partitions of ${BATCH_SIZE}, each waiting ${WAIT_MS} ms`;
	yield { work, beside: '1 partition', unit: 'events/s', ...rates, atLeast: 3 };
}
