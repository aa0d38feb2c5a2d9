import { queueModeObstacle } from '../../scripts/harness/n8n/queueServices';

export { startQueue, type Queue } from '../../scripts/harness/n8n/queueMode';

/** `describe` for tests that need Redis and PostgreSQL. Without those it skips, and says why. */
export function describeInQueueMode(name: string, tests: () => void): void {
	const obstacle = queueModeObstacle();
	if (!obstacle) return describe(name, tests);
	process.stderr.write(`Skipping "${name}": ${obstacle}\n`);
	describe.skip(name, tests);
}
