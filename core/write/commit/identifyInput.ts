import { randomUUID } from 'node:crypto';

import { namespaceText } from '../../mongo/collectionFacts';
import { shortHash } from '../../support/hash';
import type { CommitHost, RunNote } from '../model/commitHost';
import type { WriteContext } from '../model/request';
import type { InputIdentity } from './inputIdentity';

/**
 * Counts a writer's runs at one input. The host's own run index will not do: a loop over files
 * meets each batch ID once, whatever their order, and a tool's calls can share an index.
 */
export function countRun(host: CommitHost, batchId: string, runIndex = 0): RunNote {
	const runs = (host.notes.runs ??= {});
	const key = shortHash(host.writerId, batchId);
	const last: RunNote | undefined = runs[key];
	const isRetry = last?.faultedAtRunIndex === runIndex;
	return (runs[key] = { run: last ? last.run + (isRetry ? 0 : 1) : 0 });
}

export function identifyInput(
	{ origin, settings }: WriteContext,
	host: CommitHost,
	batchId: string,
	run: number,
): InputIdentity {
	if (batchId) return { kind: 'batchId', id: batchId, run, destination: namespaceText(settings) };
	if (origin?.batch) return { kind: 'trigger', batch: origin.batch, run };
	host.notes.execution ??= { id: randomUUID(), startedAt: Date.now() };
	return { kind: 'execution', ...host.notes.execution, run };
}
