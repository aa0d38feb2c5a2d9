import { readFile, writeFile } from 'node:fs/promises';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

import { format, resolveConfig } from 'prettier';

import { projectRoot } from '../scripts/harness/paths';
import { Teardown } from '../scripts/harness/teardown';
import { chartOf } from './chart';
import { type Row, rowOfN8nAlone } from './contest';
import { type Cells, cellsOf, lineOf, mergedRows, missesGoal, tableOf } from './report';
import { Stage } from './stage';
import { copy, otherMirrors, smallMirror, typicalMirror } from './suites/defaultMirror';
import { hugeItems, profiles } from './suites/eventLoop';
import { firstRelease } from './suites/firstRelease';
import { followingRollup } from './suites/followingRollup';
import { growth, idle } from './suites/footprint';
import { nodeRed } from './suites/nodeRed';
import { partitions } from './suites/partitions';
import { drains, latency } from './suites/streaming';
import { bulkWrites, fieldActions, rollup, singleWrites } from './suites/writing';

const SUITES: Record<string, (stage: Stage) => AsyncGenerator<Row>> = {
	...{ typicalMirror, otherMirrors, smallMirror, copy, drains, latency, partitions },
	...{ bulkWrites, fieldActions, singleWrites, rollup, followingRollup, nodeRed },
	...{ profiles, hugeItems, idle, growth, firstRelease },
};

const USAGE = `Usage: npm run bench -- [--only a,b] [--rounds 3] [--scale 1] [--verbose] [--docs]

  --only     Any of: ${Object.keys(SUITES).join(', ')}
  --scale    Shrinks every count, to try the benchmark itself
  --verbose  Prints the hottest functions of each profile
  --docs     Writes the measured rows into the table and chart in docs/`;

const FIGURES = /(<!-- figures -->)[^]*(<!-- \/figures -->)/;

async function writeDocs(measured: Cells[], machine: string): Promise<void> {
	const path = join(projectRoot, 'docs', 'performance.md');
	const before = await readFile(path, 'utf8');
	const rows = mergedRows(FIGURES.exec(before)?.[0] ?? '', measured);
	const page = before.replace(FIGURES, (_, open, close) =>
		[open, machine, tableOf(rows), close].join('\n\n'),
	);
	await writeFile(path, await format(page, { ...(await resolveConfig(path)), filepath: path }));
	await writeFile(join(projectRoot, 'docs', 'images', 'benchmark.svg'), chartOf(rows));
}

async function main(teardown: Teardown): Promise<void> {
	const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
	const { values } = parseArgs({
		options: { only: text, rounds: text, scale: text, verbose: flag, docs: flag, help: flag },
	});
	const names = values.only?.split(',') ?? Object.keys(SUITES);
	const options = {
		rounds: Number(values.rounds ?? 3),
		scale: Number(values.scale ?? 1),
		isVerbose: values.verbose ?? false,
	};
	if (values.help) return console.log(USAGE);
	const isValid =
		names.every((name) => Object.hasOwn(SUITES, name)) && options.rounds >= 1 && options.scale > 0;
	if (!isValid || (values.docs && options.scale !== 1)) throw new Error(USAGE);

	const stage = await Stage.start(options, teardown);
	const { version } = await stage.db.admin().serverInfo();
	const machine = `${cpus().length} cores (${cpus()[0].model}), ${Math.round(totalmem() / 2 ** 30)} GiB, MongoDB ${String(version)}.`;
	console.log(`${machine}\n\n${tableOf([])}`);
	const rows: Cells[] = [];
	for (const name of names) {
		for await (const row of SUITES[name](stage)) {
			for (const cells of [row, ...rowOfN8nAlone(row)].map(cellsOf)) {
				rows.push(cells);
				console.log(lineOf(cells));
			}
		}
	}
	console.log(
		`\nEvery contestant left the right data. Goals missed: ${rows.filter(missesGoal).length}.`,
	);
	if (values.docs) await writeDocs(rows, machine);
}

const teardown = new Teardown();
main(teardown)
	.catch((error: unknown) => {
		console.error(error instanceof Error ? error.message : error);
		process.exitCode = 1;
	})
	.finally(() => teardown.run());
