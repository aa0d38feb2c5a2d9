/** jest's globalTeardown. */
export default async function stopSharedServers(): Promise<void> {
	await globalThis.sharedMongo?.stop();
	globalThis.sharedMongo = undefined;
}
