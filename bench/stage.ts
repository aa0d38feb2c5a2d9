import type { Db } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';

import { type MongoDeployment, startMongo } from '../scripts/harness/mongo/deployment';
import { type N8n, startN8n } from '../scripts/harness/n8n/instance';
import type { Workflow } from '../scripts/harness/n8n/workflow';
import {
	chain,
	type CredentialReference,
	itemsInput,
	node,
} from '../scripts/harness/n8n/workflowBuilder';
import { TcpProxy } from '../scripts/harness/tcpProxy';
import type { Teardown } from '../scripts/harness/teardown';
import { packBenchNodes, probe } from './benchPackage';
import type { Command, Tally } from './nodes/Probe.node';

export const DATABASE = 'bench';
export const HOSTED_DELAY_MS = 20;

/** One way to the server, for every contestant. */
export interface Route {
	uri: string;
	credential: CredentialReference;
	builtInCredential: CredentialReference;
}

export interface BenchOptions {
	rounds: number;
	/** Shrinks every count, to try the benchmark itself. */
	scale: number;
	/** Prints the hottest functions of each profile. */
	isVerbose: boolean;
}

async function routeTo(n8n: N8n, uri: string): Promise<Route> {
	const data = { configurationType: 'connectionString', connectionString: uri, database: DATABASE };
	const { id, name } = await n8n.request<CredentialReference>('POST', '/credentials', {
		name: 'Built-in',
		type: 'mongoDb',
		data,
	});
	return { uri, credential: await n8n.createCredential(uri), builtInCredential: { id, name } };
}

/** n8n's own MongoDB node, writing every field of our items. */
export function builtInNode(route: Route, operation: string, collection: string): INode {
	const parameters: INodeParameters = {
		operation: operation === 'replace' ? 'findOneAndReplace' : operation,
		collection,
		fields: 'sku,n,run,group,amount,paid,placed,customer,note',
		...(operation !== 'insert' && { updateKey: 'sku', upsert: true }),
	};
	return node('n8n-nodes-base.mongoDb', 'MongoDB', parameters, {
		typeVersion: 1.5,
		credentials: { mongoDb: route.builtInCredential },
	});
}

/** One replica set and one n8n, with the package and the baselines in it. */
export class Stage {
	readonly db: Db;
	private control!: Workflow;

	private constructor(
		readonly options: BenchOptions,
		readonly mongo: MongoDeployment,
		readonly n8n: N8n,
		readonly local: Route,
		/** Through a proxy that delays each round trip, as a hosted cluster would. */
		readonly hosted: Route,
	) {
		this.db = mongo.client.db(DATABASE);
	}

	static async start(options: BenchOptions, teardown: Teardown): Promise<Stage> {
		const mongo = await startMongo({ args: ['--oplogSize', '4000'] });
		teardown.add(() => mongo.stop());
		const proxy = await TcpProxy.start(Number(new URL(mongo.uri).port));
		proxy.delayMs = HOSTED_DELAY_MS;
		teardown.add(() => proxy.stop());
		const n8n = await startN8n({ packages: [await packBenchNodes()] });
		teardown.add(() => n8n.server.dispose());
		const stage = new Stage(
			options,
			mongo,
			n8n,
			await routeTo(n8n, mongo.uri),
			await routeTo(n8n, proxy.mongoUri),
		);
		stage.control = await stage.publishWebhook(probe({ role: 'control' }));
		return stage;
	}

	scaled(count: number): number {
		return Math.ceil(count * this.options.scale);
	}

	/** Its executions are not saved, which would happen after the clock has stopped anyway. */
	async publishWebhook(...nodes: INode[]): Promise<Workflow> {
		const definition = chain(itemsInput()[0], ...nodes);
		definition.settings.saveDataSuccessExecution = 'none';
		return await this.n8n.publish(definition);
	}

	async call<Answer>(workflow: Workflow, request: object): Promise<Answer> {
		const { status, body } = await workflow.callWebhook(request);
		if (status === 200) return (body as Answer[])[0];
		const failed = (await workflow.endedExecutions()).at(-1);
		throw new Error(
			`A benchmark workflow failed: ${failed?.error?.message ?? JSON.stringify(body)}`,
		);
	}

	async tell<Answer>(command: Command): Promise<Answer> {
		return await this.call(this.control, command);
	}

	/** Fails if the items stop coming. */
	async arrivalOf(count: number): Promise<Tally> {
		for (let seen = -1; ;) {
			const tally = await this.tell<Tally>({ name: 'await', count });
			if (tally.count >= count) return tally;
			if (tally.count === seen)
				throw new Error(
					`Only ${seen} of ${count} items arrived:\n${this.n8n.server.log().slice(-1500)}`,
				);
			seen = tally.count;
		}
	}

	async restartN8n(): Promise<void> {
		await this.n8n.server.restart();
		await this.control.publication();
	}
}
