import { readFileSync } from 'node:fs';
import { N8nClient } from '../../scripts/harness/n8n/n8nClient';
import type { N8nPlaces } from '../../scripts/harness/n8n/n8nProcess';
import { fetchJson, type Session } from '../../scripts/harness/n8n/restClient';

export { startN8n, type N8n } from '../../scripts/harness/n8n/instance';
export * from '../../scripts/harness/n8n/workflowBuilder';

const START_TIMEOUT_MS = 300_000;

class SharedN8n extends N8nClient {
	places!: N8nPlaces;

	log(): string {
		return readFileSync(this.places.logFile, 'utf8');
	}
}

/**
 * Call at the top of a test file, before `useMongo()`, to use the run's n8n. Workflows that a test
 * creates are unpublished after it. A test that stops n8n or sets its environment calls `startN8n`.
 */
export function useN8n(): SharedN8n {
	const desk = process.env.SHARED_N8N_DESK;
	if (!desk) throw new Error('Only tests in test/e2e have an n8n');
	const n8n = new SharedN8n({} as Session);

	beforeAll(async () => {
		const response = await fetchJson(desk, 'GET');
		if (!response.ok) throw new Error(await response.text());
		Object.assign(n8n, await response.json());
	}, START_TIMEOUT_MS);

	afterEach(async () => {
		await Promise.all(n8n.workflows.splice(0).map((workflow) => workflow.unpublish()));
	});
	return n8n;
}
