import { waitFor } from '../harness/waitFor';
import type { Breakage } from './checkpointVolume';
import { happens, type Fault, type Scene } from './fault';
import type { Lane } from './lane';
import type { Store } from './laneWorkflow';
import { ALL_IDS } from './lifeWriter';

const UNPUBLISH_LIMIT_MS = 15_000;
const STORES: Store[] = ['directory', 'staticData', 'collection'];
const COPY_BATCH_SIZE = 100;

/** Keeps the next batch of any of these lanes in mid-execution, and returns that lane. */
async function holdNextBatch(lanes: readonly Lane[]): Promise<Lane | undefined> {
	const holder = (): Lane | undefined => lanes.find(({ log }) => log.heldCount > 0);
	for (const { log } of lanes) log.answer = () => (holder() ? 'take' : 'hold');
	await happens(() => holder() !== undefined);
	for (const { log } of lanes) log.answer = () => 'take';
	return holder();
}

/** The execution that was held outlives its trigger, and then ends with `status`. */
async function republishDuring(lane: Lane, status: number, { noteTime }: Scene): Promise<void> {
	const took = await lane.republish();
	lane.log.release(status);
	noteTime('unpublishing', took);
	if (took > UNPUBLISH_LIMIT_MS) throw new Error(`Unpublishing took ${Math.round(took)} ms`);
}

const killN8n: Fault = {
	name: 'kill -9 of n8n',
	share: 4,
	async strike({ rig, busy, noteTime }) {
		const lane = await holdNextBatch(busy);
		if (!lane) return undefined;
		await rig.killN8n();
		const startedAt = performance.now();
		// A transaction that the killed process left open holds up its lane's next write.
		const behind = busy.filter((other) => other.backlog > 0 && !other.isResting);
		const hasResumed = ({ log, backlog }: Lane): boolean =>
			backlog === 0 || log.deliveries.at(-1)?.restarts === log.restarts;
		await waitFor('delivery after kill -9', () => behind.every(hasResumed), { timeoutMs: 120_000 });
		noteTime('delivery once a killed n8n is up', performance.now() - startedAt);
		return `in an execution of ${lane.plan.name}`;
	},
};

const republish: Fault = {
	name: 'unpublish and publish',
	share: 12,
	async strike(scene) {
		const lane = await holdNextBatch(scene.busy);
		if (!lane) return undefined;
		const status = scene.pick([200, 503]);
		await republishDuring(lane, status, scene);
		return `in an execution of ${lane.plan.name} that then ${status === 200 ? 'succeeds' : 'fails'}`;
	},
};

const failingNode: Fault = {
	name: 'failing downstream node',
	share: 12,
	async strike({ busy, pick }) {
		const wanted = pick([1, 2, 4]);
		let refused = 0;
		const answer = (): 'take' | 'refuse' => {
			if (refused === wanted) return 'take';
			refused++;
			return 'refuse';
		};
		for (const { log } of busy) log.answer = answer;
		await happens(() => refused === wanted);
		for (const { log } of busy) log.release();
		return refused > 0 ? `${refused} executions` : undefined;
	},
};

const restartInCopy: Fault = {
	name: 'restart in mid-copy',
	share: 3,
	async strike(scene) {
		const { rig, round, pick } = scene;
		const checkpointStore = STORES[round % STORES.length];
		const lane = await rig.addLane({
			name: `snapshot_${round}_${checkpointStore}`,
			longestLife: 4,
			trigger: {
				checkpointStore,
				startupMode: 'copyExisting',
				maxBatchSize: COPY_BATCH_SIZE,
				maxPartitionCount: pick([1, 2]),
			},
		});
		const { writer, log } = lane;
		// The other ids are inserted among these during the copy. One that is deleted before the copy
		// reaches it is rightly never delivered, which the writer's log could not tell from a loss.
		const existing = ALL_IDS.filter((id) => id % 10 !== 0);
		await writer.advance(existing);
		for (const id of existing) writer.spared.add(id);
		log.answer = () => (log.taken > 2 * COPY_BATCH_SIZE && log.heldCount === 0 ? 'hold' : 'take');
		await lane.publish();
		await waitFor('the copy to be under way', () => log.heldCount > 0, { timeoutMs: 120_000 });
		const copied = log.taken;
		await writer.advance(ALL_IDS.filter((id) => id % 5 === 0));

		const kills = round % 2 === 1;
		await (kills ? rig.killN8n() : republishDuring(lane, 503, scene));
		await writer.advance(ALL_IDS.filter((id) => id % 5 < 2));
		return `${kills ? 'kill -9' : 'unpublish'} after ${copied} of ${existing.length} documents`;
	},
};

function brokenFolder(breakage: Breakage): Fault {
	return {
		name: `${breakage} checkpoint folder`,
		share: 4,
		obstacle: ({ volume }) => volume.obstacle(breakage),
		async strike({ rig }) {
			const logged = rig.followLog();
			const complaint = (): string | undefined =>
				/Trigger\] The checkpoint .* cannot be written: (E[A-Z]+)/.exec(logged())?.[1];
			const mend = await rig.volume.break(breakage);
			await happens(() => complaint() !== undefined, 15_000);
			await mend();
			return complaint();
		},
	};
}

export const hostFaults: Fault[] = [
	killN8n,
	republish,
	failingNode,
	restartInCopy,
	brokenFolder('full'),
	brokenFolder('read-only'),
];
