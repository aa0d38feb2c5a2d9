// Version 2 with every default and with executions saved, beside hand-written scripts.
import { interleave, type Row } from '../contest';
import {
	type Backlog,
	backlogSize,
	inVersion2,
	mirrorNodes,
	ourTrigger,
	rateOfN8nAlone,
	rateThrough,
} from '../drainRuns';
import { MirrorSource } from '../mirrorSource';
import { smallOrder, typicalOrder } from '../orders';
import { copyScript, mirrorScript, watchScript } from '../scripts';
import { HOSTED_DELAY_MS, type Route, type Stage } from '../stage';

const HOT_DOCUMENTS = 100;
const unit = 'events/s';

async function mirrorRow(
	source: MirrorSource,
	work: string,
	backlog: Backlog,
	route: Route = source.stage.local,
): Promise<Row> {
	const rates = await interleave(source.stage.options.rounds, {
		ours: source.mirroring(backlog, mirrorNodes(route, backlog)),
		theirs: source.checked(() => mirrorScript(route.uri, backlog)),
	});
	return { work: `Mirror, ${work}`, beside: 'the script', unit, ...rates, atLeast: 0.8 };
}

export async function* smallMirror(stage: Stage): AsyncGenerator<Row> {
	const { local, options } = stage;
	const count = backlogSize(stage, 200_000);
	const source = await MirrorSource.empty(stage, smallOrder);
	const inserts = await source.changedBy((orders) => orders.load(count));
	const trigger = inVersion2(ourTrigger(local, inserts));
	const drained = await interleave(options.rounds, {
		ours: () => rateThrough(stage, count, [trigger]),
		theirs: () => watchScript(local.uri, inserts),
		n8nAlone: () => rateOfN8nAlone(stage, count, trigger),
	});
	const work = '200,000 inserts of 250 bytes';
	const beside = 'a bare `watch` cursor';
	yield { work: `Trigger alone, ${work}`, beside, unit, ...drained, atLeast: 0.6 };
	yield await mirrorRow(source, work, inserts);
	const mixed = await source.changedBy((orders) => orders.change(count));
	yield await mirrorRow(source, '200,000 mixed events of 250 bytes', mixed);
}

export async function* typicalMirror(stage: Stage): AsyncGenerator<Row> {
	const { local, options } = stage;
	const count = backlogSize(stage, 200_000);
	const source = await MirrorSource.empty(stage, typicalOrder);
	const inserts = await source.changedBy((orders) => orders.load(count));
	yield await mirrorRow(source, '200,000 inserts of 1 KB', inserts);
	const mixed = await source.changedBy((orders) => orders.change(count));
	const nodes = mirrorNodes(local, mixed);
	const { unsaved, ...rates } = await interleave(options.rounds, {
		ours: source.mirroring(mixed, nodes),
		theirs: source.checked(() => mirrorScript(local.uri, mixed)),
		unsaved: source.mirroring(mixed, nodes, { saveDataSuccessExecution: 'none' }),
		n8nAlone: () => rateOfN8nAlone(stage, count, nodes[0]),
	});
	const row = { work: 'Mirror, 200,000 mixed events of 1 KB', beside: 'the script', unit };
	yield { ...row, ...rates, atLeast: 0.8 };
	yield { ...row, work: `${row.work}, executions not saved`, ours: unsaved, theirs: rates.theirs };
}

/** Each row has a backlog of its own, since the runs of two rows would push one out of the oplog. */
export async function* otherMirrors(stage: Stage): AsyncGenerator<Row> {
	const count = backlogSize(stage, 200_000);
	const source = await MirrorSource.empty(stage, typicalOrder);
	await source.orders.load(count);
	const mixed = await source.changedBy((orders) => orders.change(count));
	const work = '200,000 mixed events of 1 KB';
	yield await mirrorRow(source, `${work}, ${HOSTED_DELAY_MS} ms away`, mixed, stage.hosted);
	const hot = await source.changedBy((orders) => orders.change(count, HOT_DOCUMENTS));
	yield await mirrorRow(source, `${work}, ${HOT_DOCUMENTS} hot documents`, hot);
}

export async function* copy(stage: Stage): AsyncGenerator<Row> {
	const { local, options } = stage;
	const source = await MirrorSource.empty(stage, smallOrder);
	const documents = await source.changedBy((orders) => orders.load(backlogSize(stage, 1_000_000)));
	const copying = { startupMode: 'copyExisting', startAtOperationTime: '' };
	const nodes = mirrorNodes(local, documents, copying);
	// A run is so long that it needs fewer rounds.
	const rates = await interleave(Math.ceil(options.rounds / 3), {
		ours: source.mirroring(documents, nodes),
		theirs: source.checked(() => copyScript(local.uri, documents)),
		n8nAlone: () => rateOfN8nAlone(stage, documents.count, nodes[0]),
	});
	const work = 'Copy, 1,000,000 documents of 250 bytes';
	yield { work, beside: 'a cursor into `insertMany`', unit: 'documents/s', ...rates, atLeast: 0.7 };
}
