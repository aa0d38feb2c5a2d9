import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, LOOPBACK } from './ports';

/** Stands between a client and a loopback server, to play a slow or broken network. */
export class TcpProxy {
	/** Added to each round trip, half in each direction. */
	delayMs = 0;
	/** Sees each piece that the server sends, and returns what the client gets. */
	editReply = (bytes: Buffer): Buffer => bytes;
	private silent = false;
	private editRequest?: (bytes: Buffer, client: Socket, target: Socket) => Buffer;
	private readonly sockets = new Set<Socket>();
	private readonly server: Server;

	private constructor(
		readonly port: number,
		targetPort: number,
	) {
		this.server = createServer({ noDelay: true }, (client) => {
			const target = connect({ port: targetPort, host: LOOPBACK, noDelay: true });
			this.forward(client, target, (bytes) => this.editRequest?.(bytes, client, target) ?? bytes);
			this.forward(target, client, (bytes) => this.editReply(bytes));
		});
	}

	static async start(targetPort: number): Promise<TcpProxy> {
		const proxy = new TcpProxy(await freePort(), targetPort);
		await once(proxy.server.listen(proxy.port, LOOPBACK), 'listening');
		return proxy;
	}

	/** A direct connection, or the driver would learn the member's own address and go round us. */
	get mongoUri(): string {
		return `mongodb://${LOOPBACK}:${this.port}/?directConnection=true`;
	}

	get connectionCount(): number {
		return Math.ceil(this.sockets.size / 2);
	}

	/** Passes nothing on, over open and (by default) new connections alike, and closes none. */
	goSilent({ newConnectionsToo = true } = {}): void {
		this.silent = newConnectionsToo;
		for (const socket of this.sockets) socket.pause();
	}

	/** Silences only the next connection that sends this command, and resolves when it has. */
	silenceOne(command: string, lost: 'request' | 'reply'): Promise<void> {
		return new Promise((resolve) => {
			this.editRequest = (bytes, client, target) => {
				if (!bytes.includes(`${command}\0`)) return bytes;
				this.editRequest = undefined;
				resolve();
				(lost === 'reply' ? target : client).pause();
				return lost === 'reply' ? bytes : Buffer.alloc(0);
			};
		});
	}

	/** Ends the silence. What was held back then arrives. */
	resume(): void {
		this.silent = false;
		for (const socket of this.sockets) socket.resume();
	}

	dropConnections(): void {
		for (const socket of this.sockets) socket.destroy();
	}

	async stop(): Promise<void> {
		const closed = new Promise((resolve) => this.server.close(resolve));
		this.dropConnections();
		await closed;
	}

	private forward(from: Socket, to: Socket, edit = (bytes: Buffer): Buffer => bytes): void {
		// One chain for each direction keeps the bytes in order when the delay changes.
		let queue = Promise.resolve();
		const afterDelay = (action: () => void): void => {
			const due = this.delayMs > 0 ? sleep(this.delayMs / 2) : undefined;
			queue = queue.then(() => due).then(action);
		};
		this.sockets.add(from);
		from.on('data', (bytes) => afterDelay(() => to.write(edit(bytes))));
		from.on('error', () => from.destroy());
		from.on('close', () => {
			this.sockets.delete(from);
			afterDelay(() => to.destroySoon());
		});
		if (this.silent) from.pause();
	}
}
