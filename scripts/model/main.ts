import { parseArgs } from 'node:util';
import { wholeNumber } from '../harness/wholeNumber';
import { LONG_RUN_SEEDS, runModel } from './longRun';
import { seedsFrom } from './runSeeds';

const USAGE = `Usage: npm run model -- [--seed N] [--count N] [--times N]

Draws settings, changes and faults from each seed, runs both nodes on a mongod on loopback, and
holds what arrives and what is written against a model. Exits with 0 only if all seeds pass.

  --seed   The first seed (default 1)
  --count  How many seeds (default ${LONG_RUN_SEEDS}, or 1 with --seed)
  --times  How often to run each, for a failure that depends on timing (default 1)`;

function readSeeds(): number[] {
	const number = { type: 'string' } as const;
	try {
		const { values } = parseArgs({
			options: { help: { type: 'boolean' }, seed: number, count: number, times: number },
		});
		if (values.help) {
			console.log(USAGE);
			process.exit(0);
		}
		const first = wholeNumber('seed', values.seed);
		const count = wholeNumber('count', values.count) ?? (first ? 1 : LONG_RUN_SEEDS);
		const times = wholeNumber('times', values.times) ?? 1;
		return seedsFrom(first ?? 1, count).flatMap((seed) => Array<number>(times).fill(seed));
	} catch (error) {
		console.error(`${(error as Error).message}\n\n${USAGE}`);
		process.exit(2);
	}
}

runModel(readSeeds(), console.log).then(
	() => console.log('Passed'),
	(error: unknown) => {
		console.error('Failed:', error);
		process.exitCode = 1;
	},
);
