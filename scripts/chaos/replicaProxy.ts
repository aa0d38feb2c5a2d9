import type { MongoDeployment } from '../harness/mongo/deployment';
import { LOOPBACK } from '../harness/ports';
import { TcpProxy } from '../harness/tcpProxy';

/** A proxy in front of each member of a replica set. */
export class ReplicaProxy {
	private constructor(
		readonly uri: string,
		private readonly proxies: TcpProxy[],
	) {}

	static async start({ members, uri }: MongoDeployment): Promise<ReplicaProxy> {
		const proxies = await Promise.all(members.map(({ port }) => TcpProxy.start(port)));
		const swaps = members.map(({ address }, at) => [address, `${LOOPBACK}:${proxies[at].port}`]);
		// The driver goes by the addresses in the members' replies. Ours are as long as theirs.
		const editReply = (bytes: Buffer): Buffer => {
			for (const [theirs, ours] of swaps) {
				for (let at = bytes.indexOf(theirs); at >= 0; at = bytes.indexOf(theirs, at)) {
					bytes.write(ours, at);
				}
			}
			return bytes;
		};
		for (const proxy of proxies) proxy.editReply = editReply;
		return new ReplicaProxy(editReply(Buffer.from(uri)).toString(), proxies);
	}

	goSilent(options: { newConnectionsToo: boolean }): void {
		for (const proxy of this.proxies) proxy.goSilent(options);
	}

	resume(): void {
		for (const proxy of this.proxies) proxy.resume();
	}

	async stop(): Promise<void> {
		await Promise.all(this.proxies.map((proxy) => proxy.stop()));
	}
}
