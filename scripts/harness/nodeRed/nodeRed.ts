import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { packPackage } from '../packedPackage';
import { freePort, LOOPBACK } from '../ports';
import { runCommand } from '../runCommand';
import { ensureRuntime, environmentFor } from '../runtime';
import { ServerProcess, type ServerSpec } from '../serverProcess';
import { temporaryFolder, type TemporaryFolder } from '../temporaryFolder';
import { waitFor } from '../waitFor';
import { type FlowNode, TAB } from './flowBuilder';

/** Laid over the stock settings.js: nothing leaves this machine, and no tour covers the editor. */
const OVERRIDES = {
	uiHost: LOOPBACK,
	'externalModules.palette.allowInstall': false,
	'editorTheme.tours': false,
};

export interface NodeRedOptions {
	/** More node packages: each a tarball, or `name@version`. */
	packages?: readonly string[];
	/** More settings, by their dotted path in settings.js. */
	settings?: Record<string, unknown>;
	env?: Record<string, string>;
}

/** `full` restarts every node, `nodes` only those that changed. */
export type DeployKind = 'full' | 'nodes';

/** A stock Node-RED with this package installed. Its port and data stay across restarts. */
export class NodeRed extends ServerProcess {
	constructor(
		spec: ServerSpec,
		readonly url: string,
		readonly userDir: string,
		private readonly folder: TemporaryFolder,
	) {
		super(spec);
	}

	/** Calls the admin API or an HTTP In node, and throws unless the answer is a success. */
	async request<Reply>(
		method: string,
		path: string,
		body?: unknown,
		headers: Record<string, string> = {},
	): Promise<Reply> {
		const response = await fetch(this.url + path, {
			method,
			headers: { 'content-type': 'application/json', accept: 'application/json', ...headers },
			body: JSON.stringify(body),
		});
		const text = await response.text();
		if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
		const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
		return (isJson ? JSON.parse(text) : text) as Reply;
	}

	/** Replaces all flows, and returns when the old nodes have stopped and the new ones started. */
	async deploy(nodes: readonly FlowNode[], kind: DeployKind = 'full'): Promise<void> {
		const starts = (): number => this.log().split(/Started (?:flows|modified nodes)/).length;
		const before = starts();
		const flows = nodes.some(({ type }) => type === 'tab') ? nodes : [TAB, ...nodes];
		await this.request('POST', '/flows', flows, { 'node-red-deployment-type': kind });
		await waitFor('the flows to start', () => starts() > before);
	}

	/** Presses the button of an Inject node. */
	async inject(id: string): Promise<void> {
		await this.request('POST', `/inject/${id}`);
	}

	/** Ends the process and deletes its data. */
	async dispose(): Promise<void> {
		await this.kill();
		await this.folder.remove();
	}
}

/** As Node-RED's palette manager does it, which unlike n8n's installer would bring peers along. */
async function install(userDir: string, packages: readonly string[], node: string): Promise<void> {
	await mkdir(userDir);
	await writeFile(join(userDir, 'package.json'), '{ "private": true }\n');
	const flags = ['--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline'];
	await runCommand('npm', ['install', '--prefix', userDir, ...flags, ...packages], {
		cwd: userDir,
		env: environmentFor(node),
	});
}

/** Starts a new Node-RED with the packed package in it. `dispose()` ends it and deletes its data. */
export async function startNodeRed(options: NodeRedOptions = {}): Promise<NodeRed> {
	const runtime = await ensureRuntime({ name: 'node-red', cost: 'under a minute' });
	const { tarball } = await packPackage();
	const folder = await temporaryFolder('node-red');
	const userDir = join(folder.path, '.node-red');
	await install(userDir, [tarball, ...(options.packages ?? [])], runtime.node);

	const port = await freePort();
	const url = `http://${LOOPBACK}:${port}`;
	const defines = Object.entries({ ...OVERRIDES, ...options.settings }).flatMap(([name, value]) => [
		'-D',
		`${name}=${JSON.stringify(value)}`,
	]);
	const program = join(runtime.folder, 'node_modules', 'node-red', 'red.js');
	const env = { PATH: process.env.PATH, HOME: folder.path, ...options.env };
	const count = (text: string): number => nodeRed.log().split(text).length;
	const spec: ServerSpec = {
		name: 'Node-RED',
		command: runtime.node,
		args: [program, '--port', String(port), '--no-telemetry', ...defines],
		logFile: join(folder.path, 'node-red.log'),
		options: { cwd: folder.path, env: environmentFor(runtime.node, env) },
		isReady: async () =>
			(await fetch(`${url}/settings`).then(
				({ ok }) => ok,
				() => false,
			)) &&
			count('Started flows') === count('Starting flows') &&
			count('Started flows') > 1,
	};
	const nodeRed = new NodeRed(spec, url, userDir, folder);
	await nodeRed.start();
	return nodeRed;
}
