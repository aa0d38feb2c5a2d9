import { randomUUID } from 'node:crypto';

import { namespaceText } from '../../mongo/collectionFacts';
import type { TriggerBatch } from '../../origin';
import { shortHash } from '../../support/hash';
import type { CommitHost, RunNote } from '../model/commitHost';
import type { WriteContext } from '../model/request';

/** What a writer's input is known by. `run` counts the writer's runs at that input, as in a loop. */
export type InputIdentity =
	| { kind: 'trigger'; batch: TriggerBatch; run: number }
	| { kind: 'batchId'; id: string; run: number; destination: string }
	| { kind: 'execution'; id: string; run: number; startedAt: number };

/** How long the record of an input that is known only by its execution is kept. */
export const EXECUTION_RECORD_MS = 7 * 86_400_000;

export function inputKey(identity: InputIdentity): string {
	if (identity.kind !== 'trigger') return shortHash(identity.kind, identity.id, identity.run);
	const { streamId, after, through, partition, partitionCount } = identity.batch;
	return shortHash(
		identity.kind,
		streamId,
		after,
		through,
		partition,
		partitionCount,
		identity.run,
	);
}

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
