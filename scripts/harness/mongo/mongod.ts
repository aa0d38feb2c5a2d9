import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { acceptsConnections, freePort, LOOPBACK } from '../ports';
import { ServerProcess } from '../serverProcess';

/** One server. It comes back on the same port with the same data after a stop or a kill. */
export class Mongod extends ServerProcess {
	readonly address: string;
	readonly dataFolder: string;

	private constructor(
		readonly port: number,
		binary: string,
		folder: string,
		args: readonly string[],
	) {
		super({
			name: `mongod on port ${port}`,
			command: binary,
			args: [
				...['--bind_ip', LOOPBACK, '--port', String(port), '--nounixsocket'],
				...['--dbpath', join(folder, 'data')],
				...['--setParameter', 'enableTestCommands=1'],
				// By default a member lingers for 15 s before it shuts down.
				...['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=100'],
				...args,
			],
			logFile: join(folder, 'mongod.log'),
			isReady: () => acceptsConnections(port),
		});
		this.address = `${LOOPBACK}:${port}`;
		this.dataFolder = join(folder, 'data');
	}

	/** Another version of the server for the same data, from the next start on. */
	set binary(path: string) {
		this.spec.command = path;
	}

	static async create(binary: string, parent: string, args: readonly string[]): Promise<Mongod> {
		const port = await freePort();
		const folder = join(parent, String(port));
		await mkdir(join(folder, 'data'), { recursive: true });
		return new Mongod(port, binary, folder, args);
	}
}
