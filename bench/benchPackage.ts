import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import type { INode } from 'n8n-workflow';
import ts from 'typescript';

import { node } from '../scripts/harness/n8n/workflowBuilder';
import { projectRoot } from '../scripts/harness/paths';
import { runCommand } from '../scripts/harness/runCommand';
import { temporaryFolder } from '../scripts/harness/temporaryFolder';
import type { BareDriverSettings } from './nodes/BareDriver.node';
import type { PlainTriggerSettings } from './nodes/PlainTrigger.node';
import type { ProbeSettings } from './nodes/Probe.node';
import type { RepeaterSettings } from './nodes/Repeater.node';

const NAME = 'n8n-nodes-bench';

/** Packs `bench/nodes` as a community package, on the same driver version as the product. */
export async function packBenchNodes(): Promise<string> {
	const sources = join(projectRoot, 'bench', 'nodes');
	const folder = join((await temporaryFolder('bench')).path, NAME);
	await mkdir(folder);
	const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 };
	const files = (await readdir(sources)).map((name) => name.replace(/\.ts$/, ''));
	for (const file of files) {
		const source = await readFile(join(sources, `${file}.ts`), 'utf8');
		await writeFile(join(folder, `${file}.js`), ts.transpile(source, compilerOptions));
	}
	const product = JSON.parse(await readFile(join(projectRoot, 'package.json'), 'utf8')) as {
		dependencies: { mongodb: string };
	};
	const manifest = {
		name: NAME,
		version: '1.0.0',
		dependencies: { mongodb: product.dependencies.mongodb },
		n8n: {
			n8nNodesApiVersion: 1,
			nodes: files.filter((file) => file.endsWith('.node')).map((file) => `${file}.js`),
		},
	};
	await writeFile(join(folder, 'package.json'), JSON.stringify(manifest));
	await runCommand('npm', ['pack'], { cwd: folder });
	return join(folder, `${NAME}-1.0.0.tgz`);
}

const benchNode = (type: string, name: string, settings: object): INode =>
	node(`${NAME}.${type}`, name, { settings: JSON.stringify(settings) });

export const probe = (settings: ProbeSettings): INode =>
	benchNode('probe', settings.role, settings);

export const bareDriver = (settings: BareDriverSettings): INode =>
	benchNode('bareDriver', 'Driver', settings);

export const repeater = (settings: RepeaterSettings): INode =>
	benchNode('repeater', 'Repeater', settings);

export const plainTrigger = (settings: PlainTriggerSettings): INode =>
	benchNode('plainTrigger', 'Plain', settings);
