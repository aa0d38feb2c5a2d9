import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { acceptsConnections, freePort, LOOPBACK } from '../../scripts/harness/ports';
import { runCommand } from '../../scripts/harness/runCommand';
import { ensureRuntime } from '../../scripts/harness/runtime';
import { ServerProcess } from '../../scripts/harness/serverProcess';
import { temporaryFolder } from '../../scripts/harness/temporaryFolder';

/** An npm registry on loopback that holds this one tarball, and asks no other registry. */
export async function startRegistry(tarball: string) {
	const runtime = await ensureRuntime({ name: 'verdaccio', cost: 'about 20 seconds' });
	const folder = await temporaryFolder('registry');
	const port = await freePort();
	const address = `${LOOPBACK}:${port}`;
	const config = join(folder.path, 'config.yaml');
	const settings = {
		storage: './storage',
		listen: address,
		web: { enable: false },
		packages: { '**': { access: '$all', publish: '$all' } },
	};
	await writeFile(config, JSON.stringify(settings));
	const server = new ServerProcess({
		name: 'verdaccio',
		command: runtime.node,
		args: [join(runtime.folder, 'node_modules', 'verdaccio', 'bin', 'verdaccio'), '-c', config],
		logFile: join(folder.path, 'verdaccio.log'),
		isReady: () => acceptsConnections(port),
	});
	const stop = () => server.kill().then(() => folder.remove());
	const flag = `--registry=http://${address}`;
	try {
		await server.start();
		// npm will not publish without a token, though this registry checks none.
		const token = `--//${address}/:_authToken=none`;
		await runCommand('npm', ['publish', tarball, flag, token], { cwd: folder.path });
	} catch (error) {
		await stop();
		throw error;
	}
	return { flag, stop };
}
