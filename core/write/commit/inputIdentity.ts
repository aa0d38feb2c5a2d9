import type { TriggerBatch } from '../../origin';
import { shortHash } from '../../support/hash';

/** What a writer's input is known by. `run` counts the writer's turns at it, as in a loop. */
export type InputIdentity =
	| { kind: 'trigger'; batch: TriggerBatch; run: number }
	| { kind: 'batchId'; id: string; run: number; destination: string }
	| { kind: 'execution'; id: string; run: number; startedAt: number };

/** How long the record of an input that is known only by its execution is kept. */
export const EXECUTION_RECORD_MS = 7 * 86_400_000;

export function inputKey(input: InputIdentity): string {
	if (input.kind !== 'trigger') return shortHash(input.kind, input.id, input.run);
	const { streamId, after, through, partition, partitionCount } = input.batch;
	return shortHash(input.kind, streamId, after, through, partition, partitionCount, input.run);
}
