import { once } from 'node:events';
import { createServer } from 'node:http';
import { MARK_ESCAPES } from '../../scripts/chaos/escapes';
import { startN8n, type N8n } from '../../scripts/harness/n8n/instance';
import { ensureN8n } from '../../scripts/harness/n8n/n8nRuntime';
import { freePort, LOOPBACK } from '../../scripts/harness/ports';
import { startSharedMongo } from './startSharedMongo';

declare global {
	var stopSharedN8n: (() => Promise<void>) | undefined;
}

/**
 * jest's globalSetup for end-to-end tests. Test files cannot share objects, so they ask this small
 * server for the shared n8n, which starts when the first one does.
 */
export default async function offerSharedN8n(): Promise<void> {
	// A first installation takes longer than any test may.
	await Promise.all([ensureN8n(), startSharedMongo()]);

	let n8n: Promise<N8n> | undefined;
	const desk = createServer((_request, response) => {
		(n8n ??= startN8n({ env: MARK_ESCAPES })).then(
			({ session, server }) => response.end(JSON.stringify({ session, places: server.places })),
			(error: Error) => response.writeHead(500).end(error.message),
		);
	});
	const port = await freePort();
	await once(desk.listen(port, LOOPBACK), 'listening');
	process.env.SHARED_N8N_DESK = `http://${LOOPBACK}:${port}`;

	globalThis.stopSharedN8n = async () => {
		desk.close();
		await (await n8n?.catch(() => undefined))?.server.dispose();
	};
}
