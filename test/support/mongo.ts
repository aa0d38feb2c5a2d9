import { randomBytes } from 'node:crypto';
import { MongoClient, type Db } from 'mongodb';
import { startMongo as startOwnMongo } from '../../scripts/harness/mongo/deployment';
import {
	setFailPoint,
	type CommandFault,
	type FailPoint,
	type FaultMode,
} from '../../scripts/harness/mongo/failPoint';
import { TcpProxy } from '../../scripts/harness/tcpProxy';
import { Teardown } from '../../scripts/harness/teardown';
import { externalUri, needsOwnServer, ownDatabases } from './externalServer';

export type { MongoDeployment } from '../../scripts/harness/mongo/deployment';
export { waitFor } from '../../scripts/harness/waitFor';

export const startMongo: typeof startOwnMongo = async (options) => {
	needsOwnServer('a server process of its own');
	return await startOwnMongo(options);
};

/** Runs a test on a server of its own, in the database `shop`. */
export async function withServer(options, use) {
	const server = await startMongo(options);
	try {
		await use({ uri: server.uri, db: server.client.db('shop') }, server);
	} finally {
		await server.stop();
	}
}

export interface SharedMongo {
	readonly uri: string;
	readonly client: MongoClient;
	/** Empty at the start of each test. */
	readonly db: Db;
	/** One more empty database for this test. */
	freshDatabase(): Db;
	/** Makes commands fail (by default once) until the test ends. */
	failCommand(fault: CommandFault, mode?: FaultMode): Promise<FailPoint>;
	/** A proxy in front of the server, until the test ends. */
	proxy(): Promise<TcpProxy>;
}

/** Call at the top of a test file to use the run's one-member replica set, or MONGODB_TEST_URI. */
export function useMongo(): SharedMongo {
	const uri = externalUri() ?? process.env.SHARED_MONGO_URI;
	if (!uri) throw new Error('Only tests in test/integration and test/e2e have a mongod');
	const client = new MongoClient(uri, { appName: 'tests' });
	const faults = new Teardown();
	const databases = new Teardown();
	let db: Db | undefined;

	const freshDatabase = () => {
		const fresh = client.db(`test_${randomBytes(6).toString('hex')}`);
		ownDatabases.add(fresh.databaseName);
		databases.add(() => fresh.dropDatabase());
		return fresh;
	};

	afterEach(async () => {
		db = undefined;
		await faults.run();
		await databases.run();
	});
	afterAll(async () => {
		// A write that was still under way when its test ended has made its database again.
		if (externalUri()) for (const name of ownDatabases) await client.db(name).dropDatabase();
		await client.close();
	});

	return {
		uri,
		client,
		get db() {
			return (db ??= freshDatabase());
		},
		freshDatabase,
		async failCommand(fault, mode) {
			needsOwnServer('a failpoint');
			const failPoint = await setFailPoint(client, fault, mode);
			faults.add(() => failPoint.off());
			return failPoint;
		},
		async proxy() {
			needsOwnServer('the proxy');
			const proxy = await TcpProxy.start(Number(new URL(uri).port));
			faults.add(() => proxy.stop());
			return proxy;
		},
	};
}
