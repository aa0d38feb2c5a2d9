import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../harness/waitFor';
import type { Lane } from './lane';
import { ALL_IDS } from './lifeWriter';
import { say } from './report';
import type { Rig } from './rig';
import { catchUp } from './traffic';

const STORES = ['staticData', 'directory', 'collection'] as const;
const REPORT_LIMIT_MS = 60_000;

const secondsSince = (start: number): string => ((Date.now() - start) / 1000).toFixed(1);

/** Whether the editor's list of executions shows that MongoDB is gone. */
async function hasReported({ workflow }: Lane): Promise<boolean> {
	const executions = await workflow.endedExecutions();
	return executions.some(
		({ error }) => error?.message.includes('MongoDB cannot be reached') ?? false,
	);
}

/** Takes every member down. The triggers have to say so, and to come back with nobody's help. */
export async function runOutage(rig: Rig, seconds: number): Promise<void> {
	const { lanes, mongo } = rig;
	for (const checkpointStore of STORES) {
		const plan = { name: checkpointStore, trigger: { checkpointStore }, longestLife: 4 };
		await (await rig.addLane(plan)).publish();
	}
	const write = (): Promise<unknown> =>
		Promise.all(lanes.map(({ writer }) => writer.advance(ALL_IDS)));
	await write();
	await catchUp(lanes);

	await Promise.all(mongo.members.map((member) => member.kill()));
	const downAt = Date.now();
	say(`MongoDB is down for ${seconds} s`);
	const haveReported = async (): Promise<boolean> =>
		(await Promise.all(lanes.map(hasReported))).every(Boolean);
	await waitFor('each trigger to report the outage', haveReported, {
		timeoutMs: REPORT_LIMIT_MS,
		intervalMs: 500,
	});
	say(`Each trigger showed a failed execution within ${secondsSince(downAt)} s`);
	await sleep(Math.max(0, downAt + seconds * 1000 - Date.now()));

	await Promise.all(mongo.members.map((member) => member.start()));
	await mongo.primary();
	const upAt = Date.now();
	await write();
	if (!(await catchUp(lanes))) throw new Error('Delivery did not resume after the outage');
	say(`Each trigger had delivered again ${secondsSince(upAt)} s after the election`);
	for (let wave = 0; wave < 3; wave++) await write();
	await catchUp(lanes);
}
