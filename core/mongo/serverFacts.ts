import type { MongoClient } from 'mongodb';

import { type ServerProcess, serverProcesses } from './deployment';

export interface ServerFacts {
	topology: 'standalone' | 'replicaSet' | 'sharded';
	/** Such as [6, 0, 5]. */
	version: number[];
	/** The deployment's names, which another one may have too: see `compareDeployments`. */
	deploymentId: string;
	/** The server processes that run now. */
	processes(): ServerProcess[];
	setName: string;
	hosts: string[];
}

interface Hello {
	setName?: string;
	hosts?: string[];
	msg?: string;
	localTime?: Date;
}

const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\]):/;

export async function readServerFacts(client: MongoClient): Promise<ServerFacts> {
	const admin = client.db('admin');
	const [hello, build] = await Promise.all([
		admin.command({ hello: 1 }).catch(() => admin.command({ isMaster: 1 })) as Promise<Hello>,
		// Only features are gated on the version, so a server that hides it gets the basic ones.
		admin.command({ buildInfo: 1 }).catch(() => ({ versionArray: [] })),
	]);
	const clockMs = (hello.localTime?.getTime() ?? 0) - performance.now();
	const { srvHost, hosts: seedList } = client.options;
	const seeds = srvHost ? [srvHost] : seedList.map(String);
	// Servers in containers all call themselves localhost; the address they answer on differs.
	const isNamedForItself = hello.hosts?.every((host) => LOOPBACK.test(host)) ?? true;
	const named = isNamedForItself && !seeds.every((seed) => LOOPBACK.test(seed)) ? seeds : undefined;
	const hosts = (named ?? hello.hosts ?? seeds).toSorted();
	const setName = hello.setName ?? '';
	return {
		topology: hello.msg === 'isdbgrid' ? 'sharded' : setName ? 'replicaSet' : 'standalone',
		version: ((build.versionArray ?? []) as unknown[]).slice(0, 3).map(Number),
		deploymentId: `${setName}/${hosts.join(',')}`,
		processes: () => serverProcesses(client, clockMs),
		setName,
		hosts,
	};
}
