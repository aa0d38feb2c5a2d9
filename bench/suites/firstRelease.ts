// Version 1 of the nodes, beside the same nodes as release 0.1.0 has them.
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import type { INode } from 'n8n-workflow';

import { PACKAGE_NAME } from '../../scripts/harness/n8n/workflowBuilder';
import { packPackage } from '../../scripts/harness/packedPackage';
import { projectRoot } from '../../scripts/harness/paths';
import { runCommand } from '../../scripts/harness/runCommand';
import { temporaryFolder } from '../../scripts/harness/temporaryFolder';
import { interleave, type Row } from '../contest';
import { backlogSize, ourTrigger } from '../drainRuns';
import { MirrorSource } from '../mirrorSource';
import { smallOrder, typicalOrder } from '../orders';
import type { Stage } from '../stage';
import { ourWrite } from '../writeRuns';

const COMMIT = 'c8016f0';
/** Under a name of its own, the release runs in the same n8n and uses the same credential. */
const RELEASE_NAME = 'n8n-nodes-first-release';

async function installRelease(stage: Stage): Promise<void> {
	const { path: cwd } = await temporaryFolder('release');
	await runCommand('git', ['archive', '-o', join(cwd, 'tree.tar'), COMMIT], { cwd: projectRoot });
	await runCommand('tar', ['-xf', 'tree.tar'], { cwd });
	const { installation } = await packPackage(cwd);
	const folder = join(stage.n8n.server.places.home, '.n8n', 'nodes', 'node_modules', RELEASE_NAME);
	await cp(join(installation, 'node_modules', PACKAGE_NAME), folder, { recursive: true });
	const path = join(folder, 'package.json');
	const manifest = JSON.parse(await readFile(path, 'utf8')) as { n8n: object };
	const n8n = { ...manifest.n8n, credentials: [] };
	await writeFile(path, JSON.stringify({ ...manifest, name: RELEASE_NAME, n8n }));
	await stage.restartN8n();
}

const asReleased = (node: INode): INode => ({
	...node,
	type: node.type.replace(PACKAGE_NAME, RELEASE_NAME),
});

export async function* firstRelease(stage: Stage): AsyncGenerator<Row> {
	await installRelease(stage);
	const count = backlogSize(stage, 50_000);
	for (const [size, orderOf] of [
		['1 KB', typicalOrder],
		['250 bytes', smallOrder],
	] as const) {
		const source = await MirrorSource.empty(stage, orderOf);
		await source.orders.load(count);
		const mixed = await source.changedBy((orders) => orders.change(count));
		const nodes = [
			ourTrigger(stage.local, mixed, { outputExtendedJson: true }),
			ourWrite(stage.local, { operation: 'applyChanges' }),
		];
		const rates = await interleave(stage.options.rounds, {
			ours: source.mirroring(mixed, nodes),
			theirs: source.mirroring(mixed, nodes.map(asReleased)),
		});
		const work = `Mirror in version 1, 50,000 mixed events of ${size}`;
		yield { work, beside: 'release 0.1.0', unit: 'events/s', ...rates, atLeast: 4 };
	}
}
