import { setTimeout as sleep } from 'node:timers/promises';

import type { INode } from 'n8n-workflow';

import { MAX_BATCH_BYTES } from '../../core/stream/deliver/eventBuffer';
import { chain } from '../../scripts/harness/n8n/workflowBuilder';
import { probe } from '../benchPackage';
import { demand, interleave, quantile, type Row } from '../contest';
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
import { builtInNode, HOSTED_DELAY_MS, type Stage } from '../stage';
import { demandItems, freshTarget, LARGE, ourWrite, SMALL, TARGET } from '../writeRuns';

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
		work: '100,000 events, 1,000 an execution',
		beside: BASELINE,
		unit,
		ours: rates.ours1000,
		theirs: rates.theirs1000,
		atLeast: 1,
	};
	yield {
		work: '100,000 events, 5,000 an execution',
		beside: BASELINE,
		unit,
		ours: rates.ours5000,
		theirs: rates.theirs5000,
		atLeast: 1.25,
	};
}

/** The two differ little, so they get more rounds than the drains. */
export async function* copy(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const backlog = await makeBacklog(stage, stage.scaled(100_000), SMALL);
	const copying = { startupMode: 'copyExisting', startAtOperationTime: '' };
	const rates = await interleave(stage.options.rounds + 4, {
		ours: rateOf(stage, backlog, [ourTrigger(local, backlog, copying)]),
		theirs: rateOf(stage, backlog, [ourTrigger(local, backlog)]),
	});
	yield {
		work: 'Copy of 100,000 documents',
		beside: 'draining as many events',
		unit,
		...rates,
		atLeast: 1,
	};
}

export async function* latency(stage: Stage): AsyncGenerator<Row> {
	const count = stage.scaled(500);
	const sources = [await makeBacklog(stage, 0, SMALL), await makeBacklog(stage, 0, SMALL)];
	const triggers = [
		ourTrigger(stage.local, sources[0]),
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

export async function* mirror(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const mirrored = (backlog: Backlog, nodes: INode[]) => async (): Promise<number> => {
		const target = await freshTarget(stage);
		const rate = await rateOf(stage, backlog, nodes)();
		await demandItems(target, backlog.count);
		return rate;
	};
	const many = await makeBacklog(stage, stage.scaled(50_000), SMALL);
	const few = await makeBacklog(stage, stage.scaled(100), SMALL);
	const rates = await interleave(stage.options.rounds, {
		ours: mirrored(many, [
			ourTrigger(local, many, { outputExtendedJson: true }),
			ourWrite(local, { operation: 'applyChanges' }),
		]),
		theirs: mirrored(few, [
			baselineTrigger(local, few, 1, true),
			builtInNode(local, 'replace', TARGET),
		]),
	});
	yield {
		work: 'Mirror, Trigger to Write',
		beside: "one event an execution into n8n's MongoDB node",
		unit,
		...rates,
		atLeast: 250,
	};
}

/** The two differ little, so they get more rounds. */
export async function* matchedTypes(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const backlog = await makeBacklog(stage, stage.scaled(50_000), SMALL);
	const mirrored = (matchTypes: boolean) => async (): Promise<number> => {
		const target = await freshTarget(stage);
		const rate = await rateOf(stage, backlog, [
			inVersion2(ourTrigger(local, backlog)),
			{
				...ourWrite(local, { operation: 'applyChanges', options: { matchTypes } }),
				typeVersion: 2,
			},
		])();
		await demandItems(target, backlog.count);
		const ids = await target.countDocuments({ _id: { $type: 'objectId' } });
		demand('the number of ObjectIds', ids, matchTypes ? backlog.count : 0);
		return rate;
	};
	const rates = await interleave(stage.options.rounds + 4, {
		ours: mirrored(true),
		theirs: mirrored(false),
	});
	yield {
		work: 'Mirror in version 2, with `matchTypes`',
		beside: 'the same without it',
		unit,
		...rates,
		atLeast: 0.9,
	};
}

export async function* otherDrains(stage: Stage): AsyncGenerator<Row> {
	const { local, hosted } = stage;
	const small = await makeBacklog(stage, stage.scaled(20_000), SMALL);
	const large = await makeBacklog(stage, stage.scaled(4000), LARGE);
	const schema = `operationType STRING, documentKey STRUCT<_id: OBJECTID>, fullDocument STRUCT<sku: STRING, n: BIGINT,
		run: INT, group: STRING, amount: DOUBLE, paid: BOOLEAN, placed: TIMESTAMP, customer: STRING, note: STRING>`;
	const rates = await interleave(stage.options.rounds, {
		plain: rateOf(stage, small, [baselineTrigger(local, small, 1000)]),
		extended: rateOf(stage, small, [ourTrigger(local, small, { outputExtendedJson: true })]),
		schema: rateOf(stage, small, [ourTrigger(local, small, { schemaMode: 'explicit', schema })]),
		hosted: rateOf(stage, small, [ourTrigger(hosted, small)]),
		plainHosted: rateOf(stage, small, [baselineTrigger(hosted, small, 1000)]),
		large: rateOf(stage, large, [ourTrigger(local, large)]),
		plainLarge: rateOf(stage, large, [baselineTrigger(local, large, 1000)]),
		plainAlike: rateOf(stage, large, [
			baselineTrigger(local, large, Math.floor(MAX_BATCH_BYTES / LARGE)),
		]),
	});
	const row = (work: string, ours: number, theirs: number): Row => ({
		work,
		beside: BASELINE,
		unit,
		ours,
		theirs,
	});
	yield row('20,000 events, `outputExtendedJson`', rates.extended, rates.plain);
	yield row('20,000 events, explicit schema', rates.schema, rates.plain);
	yield row(`20,000 events, ${HOSTED_DELAY_MS} ms away`, rates.hosted, rates.plainHosted);
	yield row('4,000 events of 20 KB', rates.large, rates.plainLarge);
	yield row('4,000 events of 20 KB, both at 8 MB an execution', rates.large, rates.plainAlike);
}
