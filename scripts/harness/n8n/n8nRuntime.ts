import { ensureRuntime, type Runtime } from '../runtime';

export async function ensureN8n(): Promise<Runtime> {
	return await ensureRuntime({
		name: 'n8n',
		addons: ['sqlite3', 'isolated-vm'],
		cost: 'about 7 minutes and 3 GB',
	});
}
