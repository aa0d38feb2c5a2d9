import { randomBytes } from 'node:crypto';
import { MongoClient, type Db } from 'mongodb';
import {
	setFailPoint,
	type CommandFault,
	type FailPoint,
	type FaultMode,
} from '../../scripts/harness/mongo/failPoint';
import { TcpProxy } from '../../scripts/harness/tcpProxy';
import { Teardown } from '../../scripts/harness/teardown';

export { startMongo, type MongoDeployment } from '../../scripts/harness/mongo/deployment';
export { waitFor } from '../../scripts/harness/waitFor';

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

/** Call at the top of a test file to use the run's one-member replica set. */
export function useMongo(): SharedMongo {
	const uri = process.env.SHARED_MONGO_URI;
	if (!uri) throw new Error('Only tests in test/integration and test/e2e have a mongod');
	const client = new MongoClient(uri, { appName: 'tests' });
	const faults = new Teardown();
	const databases = new Teardown();
	let db: Db | undefined;

	const freshDatabase = () => {
		const fresh = client.db(`test_${randomBytes(6).toString('hex')}`);
		databases.add(() => fresh.dropDatabase());
		return fresh;
	};

	afterEach(async () => {
		db = undefined;
		await faults.run();
		await databases.run();
	});
	afterAll(() => client.close());

	return {
		uri,
		client,
		get db() {
			return (db ??= freshDatabase());
		},
		freshDatabase,
		async failCommand(fault, mode) {
			const failPoint = await setFailPoint(client, fault, mode);
			faults.add(() => failPoint.off());
			return failPoint;
		},
		async proxy() {
			const proxy = await TcpProxy.start(Number(new URL(uri).port));
			faults.add(() => proxy.stop());
			return proxy;
		},
	};
}
