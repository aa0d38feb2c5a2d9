import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { Decimal128, ObjectId } from 'mongodb';
import { ensureN8n } from '../../../scripts/harness/n8n/n8nRuntime';
import { packPackage } from '../../../scripts/harness/packedPackage';
import { projectRoot } from '../../../scripts/harness/paths';
import { runCommand } from '../../../scripts/harness/runCommand';
import { environmentFor } from '../../../scripts/harness/runtime';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { example } from '../../support/examples';
import { useMongo, waitFor } from '../../support/mongo';
import { type N8n, PACKAGE_NAME, startN8n } from '../../support/n8n';
import { startRegistry } from '../../support/registry';

const mongo = useMongo();
let n8n: N8n | undefined;
afterAll(() => n8n?.server.dispose());

/** With the Node that runs n8n, and without the settings that `npm test` exports. */
async function npm(cwd: string, ...args: string[]) {
	const own = Object.entries(process.env).filter(([name]) => !/^npm_/.test(name));
	const env = environmentFor((await ensureN8n()).node, Object.fromEntries(own));
	return await runCommand('npm', [...args, '--no-audit', '--no-fund', '--prefer-offline'], {
		cwd,
		env,
	});
}

async function fromTarball(nodes: string) {
	await npm(nodes, 'install', (await packPackage()).tarball);
}

/** From a repository of the sources as they are now, which may not be committed yet. */
async function fromGit(nodes: string) {
	const repository = await temporaryFolder('git');
	const git = (...args: string[]) => runCommand('git', args, { cwd: repository.path });
	const listed = await runCommand('git', ['ls-files', '-coz', '--exclude-standard'], {
		cwd: projectRoot,
	});
	for (const path of listed.split('\0')) {
		const source = join(projectRoot, path);
		if (path && existsSync(source)) await cp(source, join(repository.path, path));
	}
	await git('init');
	await git('add', '.');
	await git('-c', 'user.name=Test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Sources');
	await npm(nodes, 'install', `git+file://${repository.path}`);
	await repository.remove();
}

/**
 * The steps behind Settings > Community Nodes. That page cannot be used here: n8n lets it install
 * from any registry but the public one only under a paid licence.
 */
async function fromRegistry(nodes: string) {
	const registry = await startRegistry((await packPackage()).tarball);
	const fetching = npm(nodes, 'pack', `${PACKAGE_NAME}@latest`, '--quiet', registry.flag);
	const tarball = (await fetching.finally(registry.stop)).trim();
	const folder = join(nodes, 'node_modules', PACKAGE_NAME);
	await mkdir(folder, { recursive: true });
	await runCommand('tar', ['-xzf', tarball, '-C', folder, '--strip-components=1'], { cwd: nodes });
	const path = join(folder, 'package.json');
	const manifest = JSON.parse(await readFile(path, 'utf8'));
	for (const kind of ['dev', 'peer', 'optional']) delete manifest[`${kind}Dependencies`];
	await writeFile(path, JSON.stringify(manifest));
	const flags = ['--install-strategy=shallow', '--ignore-scripts', '--no-package-lock'];
	await npm(folder, 'install', '--no-bin-links', ...flags);
}

/** One n8n serves all three, since a restart is quicker than a first start. */
async function n8nWith(way: (nodes: string) => Promise<void>): Promise<N8n> {
	const install = async (nodes: string) => {
		// Without it, npm would install into the nearest parent folder that has one.
		await writeFile(join(nodes, 'package.json'), '{ "private": true }');
		await way(nodes);
	};
	if (!n8n) return (n8n = await startN8n({ install }));
	await n8n.server.kill();
	const nodes = join(n8n.server.places.home, '.n8n', 'nodes');
	await rm(nodes, { recursive: true });
	await mkdir(nodes);
	await install(nodes);
	await n8n.server.start();
	return n8n;
}

test.each([
	['the tarball', fromTarball],
	['a git URL', fromGit],
	["a registry, by the steps of n8n's installer", fromRegistry],
])(
	'installed from %s, it mirrors a database',
	async (_way, install) => {
		const host = await n8nWith(install);
		const mirror = mongo.freshDatabase();
		const order = (total: string) => ({ _id: new ObjectId(), total: Decimal128.fromString(total) });
		const [before, after] = [order('0.10'), order('19.90')];
		await mongo.db.collection('orders').insertOne(before);
		const credential = await host.createCredential(mongo.uri);
		const databases = { shop: mongo.db, shop_mirror: mirror };
		const workflow = await host.publish(example('mirror-database', credential, databases));
		await mongo.db.collection('orders').insertOne(after);

		await waitFor('the change', () => mirror.collection('orders').findOne({ _id: after._id }));
		expect(await mirror.collection('orders').find().toArray()).toEqual([before, after]);
		await workflow.unpublish();
	},
	400_000,
);

test('the tarball holds only what a host loads, and what that requires', async () => {
	const { tarball, installation } = await packPackage();
	const root = join(installation, 'node_modules', PACKAGE_NAME);
	const read = (path: string) => readFile(join(root, path), 'utf8');
	const manifest = JSON.parse(await read('package.json'));
	const nodeRed = Object.values<string>(manifest['node-red'].nodes);
	const needed = new Set<string>([...manifest.n8n.nodes, ...manifest.n8n.credentials, ...nodeRed]);
	const packages = new Set<string>();
	for (const path of needed) {
		if (!path.endsWith('.js')) continue;
		const text = await read(path);
		const beside = (name: string) => posix.join(dirname(path), name);
		for (const [, icon] of text.matchAll(/'file:([^']+)'/g)) needed.add(beside(icon));
		for (const [, name] of text.matchAll(/require\("([^"]+)"\)/g)) {
			if (name.startsWith('.')) needed.add(beside(`${name}.js`));
			else if (!name.startsWith('node:')) packages.add(/^(@[^/]+\/)?[^/]+/.exec(name)![0]);
		}
	}
	const readByHosts =
		/^(package\.json|README\.md|LICENSE)$|\.node\.json$|node-red\/.*\.(html|svg|json)$/;
	const files = (await runCommand('tar', ['-tzf', tarball]))
		.trim()
		.split('\n')
		.map((path) => path.replace('package/', ''));

	expect(files.filter((path) => !needed.has(path) && !readByHosts.test(path))).toEqual([]);
	expect([...needed].filter((path) => !files.includes(path))).toEqual([]);
	const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
	expect([...packages].sort()).toEqual(declared.sort());
});

test('the installed package and its driver share one copy of bson', async () => {
	const { installation } = await packPackage();
	const own = createRequire(join(installation, 'node_modules', PACKAGE_NAME, 'package.json'));
	const drivers = createRequire(own.resolve('mongodb'));
	const copies = (await readdir(installation, { recursive: true })).filter((path) =>
		path.endsWith(join('node_modules', 'bson', 'package.json')),
	);

	expect(copies).toHaveLength(1);
	expect(drivers.resolve('bson')).toBe(own.resolve('bson'));
});
