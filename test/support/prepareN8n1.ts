import { ensureN8n } from '../../scripts/harness/n8n/n8nRuntime';
import { startSharedMongo } from './startSharedMongo';

/** jest's globalSetup for the tests on n8n 1, whose first installation takes longer than any test may. */
export default async function prepareN8n1(): Promise<void> {
	await Promise.all([ensureN8n(1), startSharedMongo()]);
}
