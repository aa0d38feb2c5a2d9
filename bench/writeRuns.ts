import type { Collection } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';

import { writeNode } from '../scripts/harness/n8n/workflowBuilder';
import { probe } from './benchPackage';
import { demand, sumBelow } from './contest';
import { itemOf } from './nodes/items';
import type { Finish, StartRequest } from './nodes/Probe.node';
import { DATABASE, type Route, type Stage } from './stage';

export const TARGET = 'target';
export const SMALL = 250;
export const LARGE = 20_000;

export type Load = Omit<StartRequest, 'run'>;
export type Writer = (load: Load) => Promise<Finish>;

export const ourWrite = (route: Route, parameters: INodeParameters): INode =>
	writeNode(route.credential, { database: DATABASE, collection: TARGET, ...parameters });

/** Publishes a workflow that times this node alone. */
export async function writerOf(stage: Stage, contestant: INode): Promise<Writer> {
	const workflow = await stage.publishWebhook(
		probe({ role: 'start' }),
		contestant,
		probe({ role: 'finish' }),
	);
	return (load) => stage.call<Finish>(workflow, { ...load, run: 1 });
}

/** With a unique index on the key. `storedOf` puts every second of that many items there, out of date. */
export async function freshTarget(stage: Stage, storedOf = 0, bytes = SMALL): Promise<Collection> {
	const target = stage.db.collection(TARGET);
	await target.drop().catch(() => false);
	await target.createIndex({ sku: 1 }, { unique: true });
	const stored = Array.from({ length: Math.floor(storedOf / 2) }, (_, half) =>
		itemOf(half * 2, { bytes, run: 0 }),
	);
	if (stored.length > 0) await target.insertMany(stored);
	return target;
}

export async function demandItems(target: Collection, count: number): Promise<void> {
	const totals = { _id: null, count: { $sum: 1 }, n: { $sum: '$n' }, run: { $sum: '$run' } };
	const found = await target.aggregate([{ $group: totals }]).next();
	demand('the number of documents', found?.count, count);
	demand('the sum of n', found?.n, sumBelow(count));
	demand('the number of up-to-date documents', found?.run, count);
}

/** Items a second. A tenth of the load runs first, untimed, to warm the code and the connection. */
export async function timedWrite(
	stage: Stage,
	contestant: INode,
	load: Load,
	isKeyed: boolean,
): Promise<() => Promise<number>> {
	const write = await writerOf(stage, contestant);
	await freshTarget(stage);
	await write({ ...load, count: Math.ceil(load.count / 10) });
	return async () => {
		const target = await freshTarget(stage, isKeyed ? load.count : 0, load.bytes);
		const { ms } = await write(load);
		await demandItems(target, load.count);
		return (load.count / ms) * 1000;
	};
}
