import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, stat, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cachedFolder, contentKey } from './cache';
import { cacheRoot, projectRoot } from './paths';
import { runCommand } from './runCommand';

const BUILD_INPUTS = [
	...['core', 'credentials', 'nodes', 'node-red', 'icons', 'examples'],
	...['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.build.json', 'gulpfile.js'],
	...['README.md', 'LICENSE'],
];
const KEEP_MS = 24 * 60 * 60_000;
const packs = join(cacheRoot, 'packs');

export interface PackedPackage {
	tarball: string;
	/** A folder in which npm has installed the tarball, ready to be copied into a host. */
	installation: string;
}

/** Builds and packs a copy of the sources as they are now. The checkout's `dist` is not touched. */
export async function packPackage(root = projectRoot): Promise<PackedPackage> {
	const sources = await readSources(root);
	const folder = await cachedFolder(join(packs, contentKey(...sources.flat())), async (staging) => {
		await removeOldPacks();
		const { tarball, installation } = layout(staging);
		await buildTarball(sources, join(staging, 'build'), tarball);
		await mkdir(installation);
		await writeFile(join(installation, 'package.json'), '{ "private": true }\n');
		await installLikeN8n(installation, [tarball]);
	});
	return layout(folder);
}

/** As n8n's own installer does it: no scripts, and no peers, since the host brings those. */
export async function installLikeN8n(folder: string, packages: readonly string[]): Promise<void> {
	const flags = ['--ignore-scripts', '--legacy-peer-deps', '--install-strategy=shallow'];
	const quiet = ['--no-save', '--no-audit', '--no-fund', '--prefer-offline'];
	await runCommand('npm', ['install', '--prefix', folder, ...flags, ...quiet, ...packages], {
		cwd: folder,
	});
}

function layout(folder: string): PackedPackage {
	return { tarball: join(folder, 'package.tgz'), installation: join(folder, 'installation') };
}

type SourceFile = [path: string, content: Buffer];

async function readSources(root: string, paths = BUILD_INPUTS): Promise<SourceFile[]> {
	const files: SourceFile[] = [];
	for (const path of paths) {
		const absolute = join(root, path);
		if (!existsSync(absolute)) continue;
		if ((await stat(absolute)).isDirectory()) {
			const children = (await readdir(absolute)).sort().map((name) => join(path, name));
			files.push(...(await readSources(root, children)));
		} else {
			files.push([path, await readFile(absolute)]);
		}
	}
	return files;
}

async function buildTarball(sources: SourceFile[], folder: string, tarball: string): Promise<void> {
	for (const [path, content] of sources) {
		await mkdir(dirname(join(folder, path)), { recursive: true });
		await writeFile(join(folder, path), content);
	}
	await symlink(join(projectRoot, 'node_modules'), join(folder, 'node_modules'));
	// Types are checked by `npm run typecheck`; a test run should not wait for that.
	await runCommand('npm', ['run', 'build', '--', '--noCheck'], { cwd: folder });
	await runCommand('npm', ['pack', '--ignore-scripts'], { cwd: folder });
	const [packed] = (await readdir(folder)).filter((name) => name.endsWith('.tgz'));
	await rename(join(folder, packed), tarball);
	await rm(folder, { recursive: true });
}

async function removeOldPacks(): Promise<void> {
	for (const name of await readdir(packs)) {
		const modified = (await stat(join(packs, name)).catch(() => undefined))?.mtimeMs ?? Date.now();
		if (Date.now() - modified > KEEP_MS)
			await rm(join(packs, name), { recursive: true, force: true });
	}
}
