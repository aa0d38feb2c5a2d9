import { startMongo, type MongoDeployment } from '../../scripts/harness/mongo/deployment';

declare global {
	var sharedMongo: MongoDeployment | undefined;
}

/** One replica set for the whole run. */
export async function startSharedMongo(): Promise<void> {
	globalThis.sharedMongo ??= await startMongo();
	process.env.SHARED_MONGO_URI = globalThis.sharedMongo.uri;
}

/** jest's globalSetup for the integration tests. */
export default async function startUnlessExternal(): Promise<void> {
	if (!process.env.MONGODB_TEST_URI) await startSharedMongo();
}
