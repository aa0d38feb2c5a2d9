import { existsSync } from 'node:fs';
import { copyFile, readFile, realpath } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { cachedFolder, contentKey } from './cache';
import { cacheRoot } from './paths';
import { runCommand } from './runCommand';

/** A program from npm, pinned by the package.json and lock file in `runtimes/<name>/`. */
export interface RuntimeSpec {
	name: string;
	/** The native addons that it needs. No other package's install script is run. */
	addons?: readonly string[];
	/** Shown while a first install keeps the user waiting. */
	cost: string;
}

export interface Runtime {
	/** Holds the runtime's `node_modules`. */
	folder: string;
	/** The pinned Node binary that runs it. */
	node: string;
}

const NODE: RuntimeSpec = { name: 'node', cost: 'a few seconds' };

/** Installs on first use, into the cache, under a key that changes with the lock file. */
export async function ensureRuntime(spec: RuntimeSpec): Promise<Runtime> {
	const node = await ensureNode();
	// Addons are compiled for one Node, so they are keyed by its lock file too.
	const key = await lockKey(spec, ...(spec.addons ? [NODE] : []));
	const folder = await cachedFolder(join(cacheRoot, `${spec.name}-${key}`), async (staging) => {
		await installLocked(spec, staging, environmentFor(node));
		if (spec.addons) await buildAddons(spec.addons, staging, node);
	});
	return { folder, node };
}

/** The given environment with `node` as the Node that npm and child processes find. */
export function environmentFor(node: string, base = process.env): NodeJS.ProcessEnv {
	return { ...base, PATH: `${dirname(node)}${delimiter}${base.PATH ?? ''}` };
}

async function ensureNode(): Promise<string> {
	const folder = await cachedFolder(join(cacheRoot, `node-${await lockKey(NODE)}`), (staging) =>
		installLocked(NODE, staging, process.env).then(() => checkNodeArrived(staging)),
	);
	return await realpath(nodeLink(folder));
}

function nodeLink(folder: string): string {
	return join(folder, 'node_modules', '.bin', 'node');
}

// Each platform's binary is an optional dependency, which npm leaves out without a word.
function checkNodeArrived(folder: string): void {
	if (existsSync(nodeLink(folder))) return;
	throw new Error(
		`npm installed no Node 24 for ${process.platform} ${process.arch}. The demo and the ` +
			'end-to-end tests run on Linux and macOS (x64 or arm64); on Windows, use WSL.',
	);
}

function pinnedFile(spec: RuntimeSpec, file: string): string {
	return join(__dirname, 'runtimes', spec.name, file);
}

async function lockKey(...specs: RuntimeSpec[]): Promise<string> {
	const locks = await Promise.all(
		specs.map((spec) => readFile(pinnedFile(spec, 'package-lock.json'), 'utf8')),
	);
	const addons = specs.flatMap((spec) => spec.addons ?? []);
	// Other indentation or line ends are no reason to install again.
	const pins = locks.map((lock) => JSON.stringify(JSON.parse(lock)));
	return contentKey(process.platform, process.arch, ...pins, ...addons);
}

async function installLocked(
	spec: RuntimeSpec,
	folder: string,
	env: NodeJS.ProcessEnv,
): Promise<void> {
	process.stderr.write(`Installing ${spec.name} into ${cacheRoot} (once; ${spec.cost})\n`);
	for (const file of ['package.json', 'package-lock.json']) {
		await copyFile(pinnedFile(spec, file), join(folder, file));
	}
	const flags = ['--prefix', folder, '--include=optional', '--no-audit', '--no-fund'];
	await runCommand('npm', ['ci', '--ignore-scripts', ...flags], { cwd: folder, env });
}

async function buildAddons(addons: readonly string[], folder: string, node: string): Promise<void> {
	process.stderr.write(
		`Building ${addons.join(' and ')} (needs Python, make and a C++ compiler)\n`,
	);
	await runCommand('npm', ['rebuild', '--prefix', folder, '--ignore-scripts=false', ...addons], {
		cwd: folder,
		// The binary's package ships its headers, which saves node-gyp a download.
		env: { ...environmentFor(node), npm_config_nodedir: dirname(dirname(node)), JOBS: 'max' },
	});
}
