import { cp, mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { installLikeN8n, packPackage } from '../packedPackage';
import { freePort, LOOPBACK } from '../ports';
import { environmentFor } from '../runtime';
import { ServerProcess, type ServerSpec } from '../serverProcess';
import { temporaryFolder, type TemporaryFolder } from '../temporaryFolder';
import { ensureN8n, type N8nMajor } from './n8nRuntime';

const STAY_ON_THIS_MACHINE = {
	N8N_LISTEN_ADDRESS: LOOPBACK,
	N8N_WORKER_SERVER_ADDRESS: LOOPBACK,
	N8N_HOST: LOOPBACK,
	N8N_DIAGNOSTICS_ENABLED: 'false',
	N8N_VERSION_NOTIFICATIONS_ENABLED: 'false',
	N8N_TEMPLATES_ENABLED: 'false',
	N8N_PERSONALIZATION_ENABLED: 'false',
	N8N_VERIFIED_PACKAGES_ENABLED: 'false',
	N8N_DYNAMIC_BANNERS_ENABLED: 'false',
	N8N_LICENSE_AUTO_RENEW_ENABLED: 'false',
	N8N_SECURE_COOKIE: 'false',
};

export interface N8nOptions {
	major?: N8nMajor;
	env?: Record<string, string>;
	/** More node packages: each a tarball, or `name@version`. */
	packages?: readonly string[];
	/** Replaces the usual installation of this package into n8n's (empty) `nodes` folder. */
	install?(nodesFolder: string): Promise<void>;
}

export interface N8nPlaces {
	url: string;
	/** n8n's user folder and its HOME, so `.n8n` and `.n8n-files` are inside. */
	home: string;
	logFile: string;
}

/** A main or a worker, with this package installed. Its port and data stay across restarts. */
export class N8nProcess extends ServerProcess {
	private constructor(
		spec: ServerSpec,
		readonly places: N8nPlaces,
		/** Changes apply at the next start. */
		readonly env: NodeJS.ProcessEnv,
		private readonly folder: TemporaryFolder,
	) {
		super(spec);
	}

	static async start(role: 'start' | 'worker', options: N8nOptions): Promise<N8nProcess> {
		const runtime = await ensureN8n(options.major);
		const folder = await temporaryFolder('n8n');
		const home = folder.path;
		await installPackages(join(home, '.n8n', 'nodes'), options);
		await mkdir(join(home, '.n8n-files'));

		const port = String(await freePort());
		const places = { url: `http://${LOOPBACK}:${port}`, home, logFile: join(home, 'n8n.log') };
		// Next to nothing is inherited: a user's DB_* or N8N_* would lead to their own n8n's data.
		const { PATH, TMPDIR, NODE_EXTRA_CA_CERTS } = process.env;
		const env = {
			...environmentFor(runtime.node, { PATH, TMPDIR, NODE_EXTRA_CA_CERTS }),
			...STAY_ON_THIS_MACHINE,
			// n8n 1 lacks this module, and refuses a name that it does not know.
			...(options.major !== 1 && { N8N_DISABLED_MODULES: 'mcp-registry' }),
			HOME: home,
			N8N_USER_FOLDER: home,
			N8N_PORT: port,
			N8N_RUNNERS_BROKER_PORT: String(await freePort()),
			QUEUE_HEALTH_CHECK_ACTIVE: 'true',
			QUEUE_HEALTH_CHECK_PORT: port,
			...options.env,
		};
		const spec = {
			name: role === 'start' ? 'n8n' : 'n8n worker',
			command: runtime.node,
			args: [join(runtime.folder, 'node_modules', 'n8n', 'bin', 'n8n'), role],
			logFile: places.logFile,
			options: { cwd: home, env },
			// A main reports readiness before its REST routes exist.
			isReady: async (): Promise<boolean> =>
				(await answersJson(`${places.url}/healthz/readiness`)) &&
				(role === 'worker' || (await answersJson(`${places.url}/rest/settings`))),
		};
		const n8n = new N8nProcess(spec, places, env, folder);
		await n8n.start();
		return n8n;
	}

	/** Kills it and starts it as a new container would: with only the packages in its data folder. */
	async replace(): Promise<void> {
		await this.kill();
		const data = join(this.places.home, '.n8n');
		for (const name of await readdir(data)) {
			if (name !== 'nodes') await rm(join(data, name), { recursive: true });
		}
		await this.start();
	}

	/** Ends the process and deletes its data. */
	async dispose(): Promise<void> {
		await this.kill();
		await this.folder.remove();
	}
}

async function installPackages(nodesFolder: string, options: N8nOptions): Promise<void> {
	await mkdir(nodesFolder, { recursive: true });
	// These come first because npm removes what it did not install itself.
	if (options.packages?.length) await installLikeN8n(nodesFolder, options.packages);
	if (options.install) return await options.install(nodesFolder);
	const { installation } = await packPackage();
	await cp(installation, nodesFolder, { recursive: true, verbatimSymlinks: true });
}

async function answersJson(url: string): Promise<boolean> {
	try {
		const response = await fetch(url, { signal: AbortSignal.timeout(5000) });
		await response.json();
		return response.ok;
	} catch {
		return false;
	}
}
