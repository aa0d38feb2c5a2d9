import { setTimeout as sleep } from 'node:timers/promises';

import { chain } from '../../scripts/harness/n8n/workflowBuilder';
import { probe } from '../benchPackage';
import { LIMIT, type Row } from '../contest';
import { drain, makeBacklog, mirrorNodes, ourTrigger } from '../drainRuns';
import type { Tally } from '../nodes/Probe.node';
import type { Stage } from '../stage';
import { demandItems, freshTarget, SMALL } from '../writeRuns';

const MB = 1e6;
const IDLE_TRIGGERS = 10;
const IDLE_MS = 20_000;

export async function* growth(stage: Stage): AsyncGenerator<Row> {
	const inFreshN8n = async (count: number): Promise<Tally> => {
		const backlog = await makeBacklog(stage, stage.scaled(count), SMALL);
		await stage.restartN8n();
		const target = await freshTarget(stage);
		const tally = await drain(stage, backlog, mirrorNodes(stage.local, backlog), {
			settings: { saveDataSuccessExecution: 'none' },
		});
		await demandItems(target, backlog.count);
		return tally;
	};
	// The short run goes before and after the long one, so that drift hits both alike.
	const before = await inFreshN8n(100_000);
	const large = await inFreshN8n(1_000_000);
	const after = await inFreshN8n(100_000);
	const seconds = ({ progress }: Tally): number =>
		(progress[progress.length - 1].at - progress[0].at) / 1000;
	const beside = '100,000 events';
	yield {
		work: "n8n's peak memory, mirroring 1,000,000 events",
		beside,
		unit: 'MB',
		ours: large.peakRss / MB,
		theirs: (before.peakRss + after.peakRss) / 2 / MB,
		atMost: 1.2,
	};
	yield {
		work: 'Time for mirroring 1,000,000 events',
		beside,
		unit: 's',
		ours: seconds(large),
		theirs: (seconds(before) + seconds(after)) / 2,
		atMost: 11,
	};
}

export async function* idle(stage: Stage): AsyncGenerator<Row> {
	const percentOfCore = async (): Promise<number> => {
		const read = (): Promise<{ cpuMs: number; at: number }> => stage.tell({ name: 'cpu' });
		const before = await read();
		await sleep(stage.scaled(IDLE_MS));
		const after = await read();
		return ((after.cpuMs - before.cpuMs) / (after.at - before.at)) * 100;
	};
	const quiet = await makeBacklog(stage, 0, SMALL);
	const publishOne = (): ReturnType<Stage['n8n']['publish']> =>
		stage.n8n.publish(chain(ourTrigger(stage.local, quiet), probe({ role: 'sink' })));
	const workflows = await Promise.all(Array.from({ length: IDLE_TRIGGERS }, publishOne));
	// n8n's own idling is counted against the triggers, which errs on the safe side.
	const ours = (await percentOfCore()) / IDLE_TRIGGERS;
	await Promise.all(workflows.map((workflow) => workflow.unpublish()));
	yield { work: 'An idle trigger', beside: LIMIT, unit: '% of a core', ours, theirs: 1, atMost: 1 };
}
