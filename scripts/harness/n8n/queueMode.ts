import { randomBytes } from 'node:crypto';
import type { ServerProcess } from '../serverProcess';
import { Teardown } from '../teardown';
import { temporaryFolder } from '../temporaryFolder';
import { startN8n, type N8n } from './instance';
import { N8nProcess, type N8nOptions } from './n8nProcess';
import { preparePostgres, prepareRedis, queueModeObstacle } from './queueServices';

/** n8n in queue mode: a main and workers, each with a data folder of its own. */
export interface Queue {
	/** `main.server` stops, kills and restarts it, and `replace()` gives it an empty data folder. */
	main: N8n;
	workers: N8nProcess[];
	redis: ServerProcess;
	postgres: ServerProcess;
	addWorker(): Promise<N8nProcess>;
	/** Ends every process and deletes its data. */
	dispose(): Promise<void>;
}

export async function startQueue(workerCount: number, options: N8nOptions = {}): Promise<Queue> {
	const obstacle = queueModeObstacle();
	if (obstacle) throw new Error(`Cannot start: ${obstacle}`);
	const teardown = new Teardown();
	const env = {
		EXECUTIONS_MODE: 'queue',
		N8N_ENCRYPTION_KEY: randomBytes(24).toString('hex'),
		...options.env,
	};

	const startService = async (prepare: typeof prepareRedis): Promise<ServerProcess> => {
		const folder = await temporaryFolder('queue');
		teardown.add(() => folder.remove());
		const service = await prepare(folder.path);
		await service.server.start();
		teardown.add(() => service.server.stop());
		Object.assign(env, service.env);
		return service.server;
	};

	const workers: N8nProcess[] = [];
	const addWorker = async (): Promise<N8nProcess> => {
		const worker = await N8nProcess.start('worker', { ...options, env });
		teardown.add(() => worker.dispose());
		workers.push(worker);
		return worker;
	};

	try {
		const redis = await startService(prepareRedis);
		const postgres = await startService(preparePostgres);
		// The main goes first because it creates the database's tables.
		const main = await startN8n({ ...options, env });
		teardown.add(() => main.server.dispose());
		const starts = await Promise.allSettled(Array.from({ length: workerCount }, addWorker));
		for (const start of starts) if (start.status === 'rejected') throw start.reason;
		return { main, workers, redis, postgres, addWorker, dispose: () => teardown.run() };
	} catch (error) {
		await teardown.run();
		throw error;
	}
}
