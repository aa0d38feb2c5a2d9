/** jest's globalTeardown. */
export default async function stopSharedServers(): Promise<void> {
	await globalThis.stopSharedN8n?.();
	await globalThis.sharedMongo?.stop();
	globalThis.stopSharedN8n = globalThis.sharedMongo = undefined;
}
