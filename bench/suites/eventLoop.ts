import type { INodeParameters } from 'n8n-workflow';

import { LIMIT, type Row } from '../contest';
import { drain, makeBacklog, mirrorNodes, ourTrigger, rateThrough } from '../drainRuns';
import { HUGE } from '../nodes/items';
import type { ProfileSummary } from '../nodes/profile';
import { Orders, typicalOrder } from '../orders';
import type { Stage } from '../stage';
import {
	demandItems,
	freshTarget,
	LARGE,
	type Load,
	ourWrite,
	SMALL,
	TARGET,
	writerOf,
} from '../writeRuns';
import { ROLLUP_PARAMETERS } from './writing';

type Work = () => Promise<unknown>;

const LONGEST_HOLD_MS = 100;

async function writing(stage: Stage, parameters: INodeParameters, load: Load): Promise<Work> {
	const write = await writerOf(stage, ourWrite(stage.local, parameters));
	return async () => {
		await write(load);
		if (parameters.operation !== 'rollup')
			await demandItems(stage.db.collection(TARGET), load.count);
	};
}

/** Prints where n8n's thread spends its time, and finds the package's longest hold on it. */
async function longestHold(stage: Stage, work: string, loads: Record<string, Work>): Promise<Row> {
	let longest = 0;
	for (const [name, load] of Object.entries(loads)) {
		await freshTarget(stage);
		await stage.tell({ name: 'startProfile' });
		await load();
		const { shares, longestBlockMs, hottest } = await stage.tell<ProfileSummary>({
			name: 'stopProfile',
		});
		const parts = Object.entries(shares)
			.sort((a, b) => b[1] - a[1])
			.map(([owner, ms]) => `${owner} ${ms.toFixed(0)}`);
		console.log(
			`  ${name}, in ms: ${parts.join(', ')}; longest block ${longestBlockMs.toFixed(0)}`,
		);
		if (stage.options.isVerbose) console.log(hottest.map((line) => `      ${line}`).join('\n'));
		longest = Math.max(longest, longestBlockMs);
	}
	return { work, beside: LIMIT, unit: 'ms', ours: longest, theirs: LONGEST_HOLD_MS, atMost: 1 };
}

export async function* profiles(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const smallItems = { count: stage.scaled(100_000), bytes: SMALL };
	const largeItems = { count: stage.scaled(1250), bytes: LARGE };
	const small = await makeBacklog(stage, smallItems.count, SMALL);
	const large = await makeBacklog(stage, stage.scaled(2000), LARGE);
	const orders = new Orders(stage, 'profiledOrders', typicalOrder);
	await orders.load(smallItems.count);
	const mixed = await orders.change(smallItems.count);
	yield await longestHold(stage, 'Longest hold on the event loop', {
		'inserts, unordered': await writing(
			stage,
			{ operation: 'insert', options: { ordered: false } },
			smallItems,
		),
		replaces: await writing(stage, { operation: 'replace', idFieldList: 'sku' }, smallItems),
		'inserts of 20 KB': await writing(stage, { operation: 'insert' }, largeItems),
		rollup: await writing(stage, { ...ROLLUP_PARAMETERS, collection: 'profiled' }, smallItems),
		'events, 5,000 an execution': () =>
			drain(stage, small, [ourTrigger(local, small, { maxBatchSize: 5000 })]),
		'a default mirror, mixed events of 1 KB': () =>
			rateThrough(stage, mixed.count, mirrorNodes(local, mixed)),
		'events of 20 KB': () =>
			drain(stage, large, [ourTrigger(local, large, { schemaMode: 'infer' })]),
	});
}

export async function* hugeItems(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const items = { count: 2, bytes: HUGE };
	const backlog = await makeBacklog(stage, items.count, HUGE);
	const exactlyOnce = {
		operation: 'replace',
		idFieldList: 'sku',
		options: ROLLUP_PARAMETERS.options,
	};
	const converting = { operation: 'insert', options: { convertJson: 'any' } };
	yield await longestHold(stage, 'Longest hold, items of 11 MB of small values', {
		'replaces, exactly once': await writing(stage, exactlyOnce, items),
		'inserts, with 1 MB of shell text': await writing(stage, converting, {
			...items,
			hasJsonText: true,
		}),
		events: () => drain(stage, backlog, [ourTrigger(local, backlog)]),
		'events, inferred schema': () =>
			drain(stage, backlog, [ourTrigger(local, backlog, { schemaMode: 'infer' })]),
	});
}
