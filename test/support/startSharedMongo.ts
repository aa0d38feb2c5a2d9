import { startMongo, type MongoDeployment } from '../../scripts/harness/mongo/deployment';

declare global {
	var sharedMongo: MongoDeployment | undefined;
}

/** jest's globalSetup: one replica set for the whole run. */
export default async function startSharedMongo(): Promise<void> {
	globalThis.sharedMongo ??= await startMongo();
	process.env.SHARED_MONGO_URI = globalThis.sharedMongo.uri;
}
