import { primaryDb } from '../../mongo/primaryDb';
import type { ClusterTime } from '../model/position';
import { type Server, withDeadline } from './streamConnection';

/** The time of the oplog's first entry. Undefined for a user who may not read it, and behind a mongos. */
export async function readOplogStart({ client }: Server): Promise<ClusterTime | undefined> {
	const oplog = primaryDb(client, 'local').collection<{ ts: ClusterTime }>('oplog.rs');
	const first = oplog.findOne({}, { sort: { $natural: 1 }, projection: { ts: 1 } });
	return (await withDeadline(first.catch(() => null)))?.ts;
}

/** How many seconds of changes the oplog holds once it is full, at the rate of writing so far. */
export async function readOplogWindow(
	server: Server,
	nowSeconds: number,
): Promise<number | undefined> {
	const start = await readOplogStart(server);
	if (!start) return undefined;
	const stats = primaryDb(server.client, 'local')
		.collection('oplog.rs')
		.aggregate([{ $collStats: { storageStats: {} } }]);
	const { size, maxSize } = (await withDeadline(stats.next()))?.storageStats ?? {};
	return (nowSeconds - start.t) / Math.min(1, Number(size) / Number(maxSize));
}
