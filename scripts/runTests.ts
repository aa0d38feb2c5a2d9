import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';

import { projectRoot } from './harness/paths';
import { temporaryFolder } from './harness/temporaryFolder';

/**
 * A jest each, so that no failpoint reaches another's mongod. The integration tests mostly wait, so two
 * halves run side by side. The editor's tests run alone: beside others, two cores starve them into timeouts.
 */
const STAGES = [
	[
		['--selectProjects=integration', '--testPathPatterns=integration/stream/'],
		[
			'--selectProjects=unit',
			'--selectProjects=integration',
			'--testPathIgnorePatterns=integration/stream/',
		],
	],
	[['--selectProjects=e2e']],
];

const DURATION_NOTE = `All tests take about 25 minutes on two cores, and a first run installs n8n before them. Quicker:
  npm run test:unit                          needs no server
  npm test -- --selectProjects=integration   needs only mongod
  npm test -- --testPathPatterns=rollup      the files whose path matches
`;

interface JestResults {
	numPassedTests: number;
	numFailedTests: number;
	numRuntimeErrorTestSuites: number;
	numPendingTests: number;
}

interface JestRun {
	isGreen: boolean;
	results?: JestResults;
}

async function runJest(args: string[]): Promise<JestRun> {
	const folder = await temporaryFolder('jest');
	const file = join(folder.path, 'results.json');
	const jest = join(projectRoot, 'node_modules', 'jest', 'bin', 'jest.js');
	const child = spawn(process.execPath, [jest, '--json', `--outputFile=${file}`, ...args], {
		cwd: projectRoot,
		stdio: 'inherit',
	});
	const [code] = await once(child, 'exit');
	const text = await readFile(file, 'utf8').catch(() => undefined);
	await folder.remove();
	return {
		isGreen: code === 0,
		results: text === undefined ? undefined : (JSON.parse(text) as JestResults),
	};
}

/** Arguments go to one jest as they are. */
async function main(args: string[]): Promise<void> {
	if (args.length === 0) console.log(DURATION_NOTE);
	const runs: JestRun[] = [];
	for (const stage of args.length > 0 ? [[args]] : STAGES)
		runs.push(...(await Promise.all(stage.map(runJest))));
	const total = (count: keyof JestResults): number =>
		runs.reduce((sum, { results }) => sum + (results?.[count] ?? 0), 0);
	// A test file that could not run counts as a failure.
	const failed = total('numFailedTests') + total('numRuntimeErrorTestSuites');
	console.log(
		`${total('numPassedTests')} passed, ${failed} failed, ${total('numPendingTests')} skipped`,
	);
	process.exitCode = runs.every(({ isGreen }) => isGreen) ? 0 : 1;
}

void main(process.argv.slice(2));
