import type { INode, INodeParameters, IWorkflowSettings } from 'n8n-workflow';

import { chain, triggerNode } from '../scripts/harness/n8n/workflowBuilder';
import { plainTrigger, probe, repeater } from './benchPackage';
import { demand, sumBelow } from './contest';
import { itemOf } from './nodes/items';
import type { Tally } from './nodes/Probe.node';
import { DATABASE, type Route, type Stage } from './stage';
import { ourWrite } from './writeRuns';

/** Inserts that wait in the oplog, to be read any number of times. */
export interface Backlog {
	collection: string;
	count: number;
	startAt: { t: number; i: number };
}

const INSERT_BYTES = 4_000_000;
let backlogs = 0;

export async function makeBacklog(stage: Stage, count: number, bytes: number): Promise<Backlog> {
	const collection = `source${++backlogs}`;
	const { operationTime } = await stage.db.command({ create: collection });
	const { t, i } = operationTime as Backlog['startAt'];
	const step = Math.max(1, Math.floor(INSERT_BYTES / bytes));
	for (let first = 0; first < count; first += step) {
		const length = Math.min(step, count - first);
		const documents = Array.from({ length }, (_, index) =>
			itemOf(first + index, { bytes, run: 1 }),
		);
		await stage.db.collection(collection).insertMany(documents);
	}
	return { collection, count, startAt: { t, i: i + 1 } };
}

/** With the default checkpoint store. */
export function ourTrigger(
	route: Route,
	{ collection, startAt }: Backlog,
	options: INodeParameters = {},
): INode {
	const start = {
		startupMode: 'timestamp',
		startAtOperationTime: `Timestamp(${startAt.t}, ${startAt.i})`,
	};
	return triggerNode(route.credential, {
		database: DATABASE,
		collection,
		options: { ...start, ...options },
	});
}

export function baselineTrigger(route: Route, backlog: Backlog, batchSize: number): INode {
	return plainTrigger({ uri: route.uri, database: DATABASE, ...backlog, batchSize });
}

export interface DrainOptions {
	waitMs?: number;
	keepsBatch?: boolean;
	settings?: IWorkflowSettings;
}

/** Keeps a new workflow of these nodes published until so many items have reached its sink. */
async function runUntil(
	stage: Stage,
	count: number,
	nodes: INode[],
	{ settings, ...sink }: DrainOptions,
): Promise<Tally> {
	const definition = chain(...nodes, probe({ role: 'sink', ...sink }));
	Object.assign(definition.settings, settings);
	await stage.tell({ name: 'reset' });
	const workflow = await stage.n8n.publish(definition);
	const tally = await stage.arrivalOf(count);
	await workflow.unpublish();
	return tally;
}

/** Passes the whole backlog through these nodes, and checks that each event came once. */
export async function drain(
	stage: Stage,
	backlog: Backlog,
	nodes: INode[],
	options: DrainOptions = {},
): Promise<Tally> {
	await runUntil(stage, backlog.count, nodes, options);
	const tally = await stage.arrivalOf(backlog.count);
	demand('the number of events', tally.count, backlog.count);
	demand('the sum of n', tally.sumOfN, sumBelow(backlog.count));
	return tally;
}

/**
 * The clock starts at the first batch, since n8n starts a trigger at a moment of its own. It stops at
 * nine tenths, since the read that ends a backlog searches all that other runs have added to the oplog.
 */
export function eventsPerSecond({ count, progress }: Pick<Tally, 'count' | 'progress'>): number {
	const [first] = progress;
	const last = progress.find((step) => step.count >= 0.9 * count) ?? first;
	return ((last.count - first.count) / (last.at - first.at)) * 1000;
}

/** The clock starts after the first batch, so even a scaled backlog must hold several. */
export const backlogSize = (stage: Stage, count: number): number =>
	Math.max(stage.scaled(count), 3000);

/** For events of any kind, whose `n` cannot be summed. The caller checks what they left. */
export async function rateThrough(
	stage: Stage,
	count: number,
	nodes: INode[],
	settings?: IWorkflowSettings,
): Promise<number> {
	const tally = await runUntil(stage, count, nodes, { settings });
	demand('the number of events', tally.count, count);
	return eventsPerSecond(tally);
}

/** By then, batches that size themselves have reached their full size. */
const EVENTS_UNTIL_FULL_BATCH = 25_000;

/** What n8n reaches with nothing to read or write: it passes on and saves this trigger's largest batch. */
export async function rateOfN8nAlone(stage: Stage, count: number, trigger: INode): Promise<number> {
	await runUntil(stage, Math.min(count, EVENTS_UNTIL_FULL_BATCH), [trigger], { keepsBatch: true });
	return await rateThrough(stage, count, [repeater({ count })]);
}

/** The same node in version 2, which has the start at the top level. */
export function inVersion2({ parameters, ...trigger }: INode): INode {
	const { options, ...rest } = parameters;
	return { ...trigger, typeVersion: 2, parameters: { ...rest, ...(options as INodeParameters) } };
}

/** A mirror in version 2, with every default. */
export function mirrorNodes(route: Route, backlog: Backlog, start: INodeParameters = {}): INode[] {
	return [
		inVersion2(ourTrigger(route, backlog, start)),
		{ ...ourWrite(route, { operation: 'applyChanges' }), typeVersion: 2 },
	];
}
