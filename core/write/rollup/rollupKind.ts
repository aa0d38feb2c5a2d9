import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import type { TriggerOrigin } from '../../origin';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { RollupOptions } from '../model/rollupOptions';
import type { WriteSettings } from '../model/writeSettings';

export type RollupKind = 'items' | 'documents';

/** The types that the trigger passes and that change a document which is already counted. */
export const passedChanges = (origin?: TriggerOrigin): string[] =>
	(origin?.operationTypes ?? []).filter((type) => ['update', 'replace', 'delete'].includes(type));

export function wantedKind(
	rollupOf: RollupOptions['rollupOf'],
	origin?: TriggerOrigin,
): RollupKind {
	if (rollupOf !== 'auto') return rollupOf;
	return passedChanges(origin).length > 0 ? 'documents' : 'items';
}

/** Whether the write is a rollup of documents, which takes a repeat without a commit log. */
export const keepsShares = (settings: WriteSettings, origin?: TriggerOrigin): boolean =>
	settings.operation === 'rollup' && wantedKind(settings.rollup().rollupOf, origin) === 'documents';

export const copyAgainRemedy = (): string =>
	inHostWords`set the trigger's 'Start From' to 'Existing Documents', or if it is that already, switch on the trigger's 'Discard Checkpoint Once'`;

export function otherKind(target: Namespace, begunAs: RollupKind): StreamsError {
	const name = namespaceText(target);
	return begunAs === 'items'
		? new StreamsError(
				'CHECKPOINT_MISMATCH',
				`${name} began as a rollup of items, so it does not know what each document added, and cannot follow changes`,
				`To go on counting items, set 'Rollup Of' to 'Items'. To follow the documents, choose a new collection and ${copyAgainRemedy()}.`,
			)
		: new StreamsError(
				'CHECKPOINT_MISMATCH',
				`${name} began as a rollup of documents, so items cannot be added to it`,
				"Set 'Rollup Of' to 'Documents', or choose another collection.",
			);
}
