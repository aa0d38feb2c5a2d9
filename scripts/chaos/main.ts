import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Teardown } from '../harness/teardown';
import { wholeNumber } from '../harness/wholeNumber';
import { LONG_RUN_SEEDS, runModel } from '../model/longRun';
import { seedsFrom } from '../model/runSeeds';
import { proveCheckerCanFail } from './control';
import { runOutage } from './outage';
import { judge, say } from './report';
import { Rig } from './rig';
import { FAULTS, runStorm, type StormSize } from './storm';

const FULL = { faults: 100, events: 1_000_000 };
const SHORT = { faults: FAULTS.length, events: 45_000 };

const USAGE = `Usage: npm run chaos -- [--short] [--seed N] [--faults N] [--events N]
       npm run chaos -- --outage SECONDS

Runs workflows in a real n8n on a three-member replica set, all on loopback, breaks things at
random, and checks what was delivered. Before that it runs ${LONG_RUN_SEEDS} seeds of the model test, as
\`npm run model\` does alone. Exits with 0 only if every promise held.

  --short   Each kind of fault once, over ${SHORT.events} events, and no model test
  --seed    Fixes the order of the faults, the ids that are written and the model's seeds (default 1)
  --faults  How many faults must hit, each kind at least once (default ${FULL.faults})
  --events  How many events to write at least (default ${FULL.events})
  --outage  In place of the faults, take all of MongoDB down for this long`;

const EXIT = { passed: 0, failed: 1, usage: 2, interrupted: 130 };

const teardown = new Teardown();
let ending: Promise<never> | undefined;

function readArguments(): StormSize & { outage?: number; isShort: boolean } {
	const flag = { type: 'boolean' } as const;
	const number = { type: 'string' } as const;
	const numbers = { seed: number, faults: number, events: number, outage: number };
	try {
		const { values } = parseArgs({ options: { help: flag, short: flag, ...numbers } });
		if (values.help) {
			console.log(USAGE);
			process.exit(EXIT.passed);
		}
		const size = values.short ? SHORT : FULL;
		return {
			seed: wholeNumber('seed', values.seed) ?? 1,
			faults: wholeNumber('faults', values.faults) ?? size.faults,
			events: wholeNumber('events', values.events) ?? size.events,
			outage: wholeNumber('outage', values.outage),
			isShort: values.short ?? false,
		};
	} catch (error) {
		console.error(`${(error as Error).message}\n\n${USAGE}`);
		process.exit(EXIT.usage);
	}
}

async function explainFailure({ lanes, n8n }: Rig): Promise<void> {
	for (const { plan, backlog } of lanes) {
		if (backlog > 0) say(`${plan.name} is ${backlog} events behind`);
	}
	const file = join(await mkdtemp(join(tmpdir(), 'chaos-failure-')), 'n8n.log');
	await writeFile(file, n8n.server.log());
	say(`n8n's log is kept in ${file}`);
}

// Exits outright, since a writer or a fault may still be at work; the servers die with us.
function end(code: number): Promise<never> {
	return (ending ??= teardown
		.run()
		.catch(console.error)
		.then(() => process.exit(code)));
}

async function main(): Promise<void> {
	const { outage, isShort, ...size } = readArguments();
	for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
		process.on(signal, () => void end(EXIT.interrupted));
	}
	if (!isShort && !outage) {
		const first = (size.seed - 1) * LONG_RUN_SEEDS + 1;
		say(`Running the model test with ${LONG_RUN_SEEDS} seeds from ${first}`);
		await runModel(seedsFrom(first, LONG_RUN_SEEDS), say);
	}
	say(`Starting three members of MongoDB and n8n${outage ? '' : `, with seed ${size.seed}`}`);
	const rig = await Rig.start(teardown);
	try {
		if (outage) await runOutage(rig, outage);
		else {
			await proveCheckerCanFail(rig);
			await runStorm(rig, size);
		}
		await judge(rig);
	} catch (error) {
		if (!ending) await explainFailure(rig);
		throw error;
	}
	say('Passed');
}

main().then(
	() => end(EXIT.passed),
	(error: unknown) => {
		if (!ending) console.error('Failed:', error);
		return end(EXIT.failed);
	},
);
