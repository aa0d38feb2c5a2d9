import { existsSync, readdirSync } from 'node:fs';
import { chown, mkdir, realpath } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { findProgram } from '../findProgram';
import { acceptsConnections, freePort, LOOPBACK } from '../ports';
import { runCommand } from '../runCommand';
import { ServerProcess } from '../serverProcess';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export interface QueueService {
	server: ServerProcess;
	/** What points n8n at it. */
	env: Record<string, string>;
}

function findInitdb(): string | undefined {
	const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
	const newestFirst = versions.sort((a, b) => Number(b) - Number(a));
	return findProgram(
		'initdb',
		newestFirst.map((version) => join(DEBIAN_POSTGRES, version, 'bin')),
	);
}

/** Why queue mode cannot run on this machine, or undefined if it can. */
export function queueModeObstacle(): string | undefined {
	const missing = [
		...(findProgram('redis-server') ? [] : ['redis-server']),
		...(findInitdb() ? [] : ['postgresql']),
	];
	return missing.length > 0 ? `queue mode needs ${missing.join(' and ')} installed` : undefined;
}

export async function prepareRedis(folder: string): Promise<QueueService> {
	const port = await freePort();
	const server = new ServerProcess({
		name: 'Redis',
		command: 'redis-server',
		args: ['--bind', LOOPBACK, '--port', String(port), '--dir', folder, '--appendonly', 'yes'],
		logFile: join(folder, 'redis.log'),
		isReady: () => acceptsConnections(port),
	});
	return { server, env: { QUEUE_BULL_REDIS_HOST: LOOPBACK, QUEUE_BULL_REDIS_PORT: String(port) } };
}

export async function preparePostgres(folder: string): Promise<QueueService> {
	const initdb = findInitdb();
	if (!initdb) throw new Error('PostgreSQL is not installed');
	const programs = dirname(await realpath(initdb));
	const program = (name: string): string => join(programs, name);
	const data = join(folder, 'data');
	await mkdir(data);

	const account = await unprivilegedAccount();
	if (account)
		await Promise.all([folder, data].map((path) => chown(path, account.uid, account.gid)));
	const options = { ...account, cwd: folder };
	const cluster = ['-U', 'n8n', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync'];
	await runCommand(initdb, ['-D', data, ...cluster], options);

	const port = String(await freePort());
	const server = new ServerProcess({
		name: 'PostgreSQL',
		command: program('postgres'),
		// An empty -k: no Unix socket in the system's folder.
		args: ['-D', data, '-h', LOOPBACK, '-p', port, '-k', ''],
		options,
		logFile: join(folder, 'postgres.log'),
		// SIGTERM would wait for every client to leave.
		stopSignal: 'SIGINT',
		isReady: () =>
			runCommand(program('pg_isready'), [
				'-h',
				LOOPBACK,
				'-p',
				port,
				'-U',
				'n8n',
				'-d',
				'postgres',
			]).then(
				() => true,
				() => false,
			),
	});
	const env = {
		DB_TYPE: 'postgresdb',
		DB_POSTGRESDB_HOST: LOOPBACK,
		DB_POSTGRESDB_PORT: port,
		DB_POSTGRESDB_USER: 'n8n',
		DB_POSTGRESDB_DATABASE: 'postgres',
	};
	return { server, env };
}

// PostgreSQL does not run as root.
async function unprivilegedAccount(): Promise<{ uid: number; gid: number } | undefined> {
	if (process.getuid?.() !== 0) return undefined;
	const idOf = async (flag: string): Promise<number> =>
		Number(await runCommand('id', [flag, 'nobody']));
	return { uid: await idOf('-u'), gid: await idOf('-g') };
}
