import { ensureRuntime, type Runtime, type RuntimeSpec } from '../runtime';

/** A major version of n8n. */
export type N8nMajor = 1 | 2;

const RUNTIMES: Record<N8nMajor, RuntimeSpec> = {
	1: { name: 'n8n-1', addons: ['sqlite3'], cost: 'about 5 minutes and 2 GB' },
	2: { name: 'n8n', addons: ['sqlite3', 'isolated-vm'], cost: 'about 7 minutes and 3 GB' },
};

export async function ensureN8n(major: N8nMajor = 2): Promise<Runtime> {
	return await ensureRuntime(RUNTIMES[major]);
}
