import { setTimeout as sleep } from 'node:timers/promises';

import type { INode } from 'n8n-workflow';

import { chain } from '../../scripts/harness/n8n/workflowBuilder';
import { probe } from '../benchPackage';
import { interleave, quantile, type Row } from '../contest';
import {
	type Backlog,
	baselineTrigger,
	drain,
	eventsPerSecond,
	inVersion2,
	makeBacklog,
	ourTrigger,
} from '../drainRuns';
import { itemOf } from '../nodes/items';
import type { Stage } from '../stage';
import { SMALL } from '../writeRuns';

const BASELINE = 'a trigger with no checkpoint';
const unit = 'events/s';
/** Lets one event's execution end before the next event is timed. */
const SETTLE_MS = 150;

const rateOf = (stage: Stage, backlog: Backlog, nodes: INode[]) => async (): Promise<number> =>
	eventsPerSecond(await drain(stage, backlog, nodes));

export async function* drains(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const backlog = await makeBacklog(stage, stage.scaled(100_000), SMALL);
	const rates = await interleave(stage.options.rounds, {
		ours1000: rateOf(stage, backlog, [ourTrigger(local, backlog)]),
		theirs1000: rateOf(stage, backlog, [baselineTrigger(local, backlog, 1000)]),
		ours5000: rateOf(stage, backlog, [ourTrigger(local, backlog, { maxBatchSize: 5000 })]),
		theirs5000: rateOf(stage, backlog, [baselineTrigger(local, backlog, 5000)]),
	});
	yield {
		work: 'Trigger in version 1, 1,000 events an execution',
		beside: BASELINE,
		unit,
		ours: rates.ours1000,
		theirs: rates.theirs1000,
		atLeast: 1,
	};
	yield {
		work: 'Trigger in version 1, 5,000 events an execution',
		beside: BASELINE,
		unit,
		ours: rates.ours5000,
		theirs: rates.theirs5000,
		atLeast: 1.25,
	};
}

export async function* latency(stage: Stage): AsyncGenerator<Row> {
	const count = stage.scaled(500);
	const sources = [await makeBacklog(stage, 0, SMALL), await makeBacklog(stage, 0, SMALL)];
	const triggers = [
		inVersion2(ourTrigger(stage.local, sources[0])),
		baselineTrigger(stage.local, sources[1], 1000),
	];
	const workflows = await Promise.all(
		triggers.map((trigger) => stage.n8n.publish(chain(trigger, probe({ role: 'sink' })))),
	);
	const warmUp = 10;
	await stage.tell({ name: 'reset' });
	for (let n = 0; n < (warmUp + count) * 2; n++) {
		const document = {
			...itemOf(n, { bytes: SMALL, run: 1 }),
			sentAt: performance.timeOrigin + performance.now(),
		};
		await stage.db.collection(sources[n % 2].collection).insertOne(document);
		await sleep(SETTLE_MS);
	}
	const { latenciesMs } = await stage.arrivalOf((warmUp + count) * 2);
	await Promise.all(workflows.map((workflow) => workflow.unpublish()));
	const [ours, theirs] = [0, 1].map((side) =>
		latenciesMs.filter((_, n) => n % 2 === side).slice(warmUp),
	);
	for (const percent of [50, 99]) {
		const times = { ours: quantile(ours, percent / 100), theirs: quantile(theirs, percent / 100) };
		yield {
			work: `One event to the first node, p${percent}`,
			beside: BASELINE,
			unit: 'ms',
			...times,
			atMost: 1.2,
		};
	}
}
