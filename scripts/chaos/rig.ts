import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { startMongo, type MongoDeployment } from '../harness/mongo/deployment';
import { startN8n, type N8n } from '../harness/n8n/instance';
import type { CredentialReference } from '../harness/n8n/workflowBuilder';
import type { Teardown } from '../harness/teardown';
import { CheckpointVolume } from './checkpointVolume';
import { MARK_ESCAPES } from './escapes';
import { Lane } from './lane';
import type { LanePlan } from './laneWorkflow';
import { ReplicaProxy } from './replicaProxy';
import { StructureLane } from './structureLane';

/** Failpoints and cursor kills go by this name, and so spare the writer and the checker. */
export const APP_NAME = 'n8n-under-chaos';

const MONGOD_ARGUMENTS = [
	...['--wiredTigerCacheSizeGB', '0.5', '--oplogSize', '4096'],
	// These two only shorten waits: for a killed member's recovery, and for a killed writer's locks.
	...['--syncdelay', '15', '--setParameter', 'transactionLifetimeLimitSeconds=15'],
];

export type Route = 'direct' | 'proxied';

/** The servers of one run, and its lanes. */
export class Rig {
	readonly lanes: Lane[] = [];
	structureLane?: StructureLane;

	private constructor(
		readonly mongo: MongoDeployment,
		readonly proxy: ReplicaProxy,
		readonly volume: CheckpointVolume,
		readonly n8n: N8n,
		private readonly credentials: Record<Route, CredentialReference>,
		private readonly teardown: Teardown,
	) {}

	static async start(teardown: Teardown): Promise<Rig> {
		const volume = await CheckpointVolume.create(teardown);
		const env = { ...MARK_ESCAPES, N8N_RESTRICT_FILE_ACCESS_TO: volume.path };
		const [mongo, n8n] = await Promise.all([
			startMongo({ members: 3, args: MONGOD_ARGUMENTS }),
			startN8n({ env }),
		]);
		const proxy = await ReplicaProxy.start(mongo);
		teardown.add(() => mongo.stop());
		teardown.add(() => proxy.stop());
		teardown.add(() => n8n.server.dispose());
		// The default store's journal is to suffer the volume's faults too.
		await symlink(volume.path, join(n8n.server.places.home, '.n8n', 'mongodb-streams'));
		const credentials = {
			direct: await n8n.createCredential(`${mongo.uri}&appName=${APP_NAME}`),
			proxied: await n8n.createCredential(`${proxy.uri}&appName=${APP_NAME}`),
		};
		return new Rig(mongo, proxy, volume, n8n, credentials, teardown);
	}

	/** The lane is not published yet. */
	async addLane(plan: LanePlan, route: Route = 'direct'): Promise<Lane> {
		const locate = <Options extends { checkpointStore?: string }>(options: Options): Options =>
			options.checkpointStore === 'directory'
				? { ...options, checkpointLocation: this.volume.path }
				: options;
		const lane = await Lane.create(
			{ ...plan, trigger: locate(plan.trigger), mirror: plan.mirror && locate(plan.mirror) },
			this.mongo.client,
			this.n8n,
			this.credentials[route],
		);
		this.teardown.add(() => lane.log.stop());
		this.lanes.push(lane);
		return lane;
	}

	async publishStructureLane(): Promise<StructureLane> {
		const { mongo, n8n, credentials } = this;
		return (this.structureLane = await StructureLane.publish(
			mongo.client,
			n8n,
			credentials.direct,
		));
	}

	/** Returns a function that gives what n8n has logged since this call. */
	followLog(): () => string {
		const start = this.n8n.server.log().length;
		return () => this.n8n.server.log().slice(start);
	}

	async killN8n(): Promise<void> {
		await this.n8n.server.kill();
		for (const { log } of this.lanes) {
			log.release();
			log.restarts++;
		}
		await this.n8n.server.start();
		// Killed while it starts a workflow, n8n would leave that one alone for two minutes.
		await Promise.all(this.lanes.map(({ workflow }) => workflow.publication()));
		await this.structureLane?.workflow.publication();
	}
}
