import { Binary, type Document } from 'mongodb';

import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import type { TriggerBatch, TriggerOrigin } from '../../origin';
import { messageOf, StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import { isPlainObject } from '../../values/bson/documents';
import { isText, listOf, type Metric, tupleOf } from './metrics/metric';
import { OPERATORS } from './operators';
import { ESTIMATED_FIELD, type RollupPlan, STATE_FIELD, TRUNCATED_FIELD } from './plan';
import { copyAgainRemedy, otherKind, type RollupKind } from './rollupKind';
import type { Row } from './rows';

export const ROLLUP_FORMAT = 1;
/** The format of a group of documents. Release 0.1.0 takes it for a newer one, and leaves it alone. */
export const DOCUMENTS_FORMAT = 2;

/** The value of a group's `_rollup` field. */
export interface StoredState {
	version: typeof ROLLUP_FORMAT;
	/** Counts the writes, so that one which is based on an older state can be refused. */
	revision: number;
	shape: string;
	/** The `streamId` of the copy that has been counted into this group. */
	copy?: string;
	/** The delivery that made the group: its time by the trigger's clock, and its stream. */
	began?: { at: number; stream: string };
	/** Absent from a group of release 0.1.0, whose distinct counts hash a number with its type. */
	hashesByValue?: true;
	/** JSON: a list of `SavedMetric`. */
	metrics: Binary;
}

type SavedMetric = [name: string, operator: string, state: unknown];

const REBUILD = 'Write to another collection, or empty this one and send the input again.';

/** Names a batch's stream, and is the same for that stream's copies. */
export const streamOf = ({ streamId }: TriggerBatch): string =>
	shortHash(streamId.split('/')[0]).slice(0, 8);

const placeOf = (target: Namespace, id?: string): string =>
	`${id === undefined ? 'a document' : `the document "${id.slice(0, 80)}"`} in ${namespaceText(target)}`;

/** One group's metrics: those of its stored document, plus the rows that are added. */
export class GroupState {
	/** 0 for a group that has no document yet. */
	readonly revision: number;
	private readonly copy?: string;
	private readonly began?: StoredState['began'];
	private readonly hashesByValue: boolean;
	/** The stored metrics, also those that the plan lacks: they may be another writer's, or come back. */
	private readonly saved: Map<string, SavedMetric>;
	private readonly metrics: Metric[];

	/** Restores the metrics from `stored`, and throws if that is damaged or another rollup's. */
	constructor(
		private readonly plan: RollupPlan,
		private readonly stored: Document | undefined,
		target: Namespace,
		id: string,
	) {
		const place = placeOf(target, id);
		try {
			const state = stored && checkState(stored[STATE_FIELD], plan, target, id, 'items');
			const saved: unknown = state ? JSON.parse(state.metrics.toString('utf8')) : [];
			if (!listOf(tupleOf(isText, isText, Array.isArray))(saved)) throw new RangeError('bad list');
			this.saved = new Map((saved as SavedMetric[]).map((metric) => [metric[0], metric]));
			this.revision = state?.revision ?? 0;
			this.copy = state?.copy;
			this.began = state?.began;
			this.hashesByValue = !state || state.hashesByValue === true;
			this.metrics = plan.metrics.map(({ name, operator }) => {
				const [, savedOperator = operator, metricState] = this.saved.get(name) ?? [];
				if (savedOperator === operator)
					return OPERATORS[operator].create(metricState, this.hashesByValue);
				throw new StreamsError(
					'CHECKPOINT_MISMATCH',
					`In ${place}, "${name}" has so far been the operator ${savedOperator}, not ${operator}`,
					"Give the metric another name under 'Store As'. It then starts from now.",
				);
			});
		} catch (error) {
			if (error instanceof StreamsError) throw error;
			const message = `The field ${STATE_FIELD} of ${place} is damaged: ${messageOf(error)}`;
			throw new StreamsError(
				'CHECKPOINT_UNREADABLE',
				message,
				`Restore it from a backup. ${REBUILD}`,
				{ cause: error },
			);
		}
	}

	add({ inputs, time }: Row): void {
		for (let at = 0; at < inputs.length; at++) {
			if (inputs[at] !== undefined) this.metrics[at].add(inputs[at], time);
		}
	}

	/** The fields that readers see. */
	figures(): Array<[string, unknown]> {
		const names = this.plan.metrics.map(({ name }) => name);
		const figures = names.map((name, at): [string, unknown] => [name, this.metrics[at].figure()]);
		for (const [field, flag] of [
			[ESTIMATED_FIELD, 'isEstimate'],
			[TRUNCATED_FIELD, 'isCutShort'],
		] as const) {
			const flagged = names.filter((_name, at) => this.metrics[at][flag]);
			const known: unknown = this.stored?.[field];
			if (flagged.length === 0) continue;
			figures.push([field, [...new Set([...(Array.isArray(known) ? known : []), ...flagged])]]);
		}
		return figures;
	}

	nextState({ batch, repeatsBefore = 0 }: Partial<TriggerOrigin> = {}): StoredState {
		const copy = batch?.isCopy ? batch.streamId : this.copy;
		const began =
			batch && !this.stored
				? { at: Math.max(batch.revision ?? 0, repeatsBefore), stream: streamOf(batch) }
				: this.began;
		for (const [at, { name, operator }] of this.plan.metrics.entries()) {
			this.saved.set(name, [name, operator, this.metrics[at].save()]);
		}
		return {
			version: ROLLUP_FORMAT,
			revision: this.revision + 1,
			shape: this.plan.shape,
			...(copy !== undefined && { copy }),
			...(began && { began }),
			...(this.hashesByValue && { hashesByValue: true }),
			metrics: new Binary(Buffer.from(JSON.stringify([...this.saved.values()]))),
		};
	}
}

/** Undefined for a format that this version does not know. */
export function storedKind({
	version,
	of,
}: {
	version?: unknown;
	of?: unknown;
}): RollupKind | undefined {
	if (Number(version) === ROLLUP_FORMAT) return 'items';
	return Number(version) === DOCUMENTS_FORMAT && of === 'documents' ? of : undefined;
}

/** Throws unless a group's `_rollup` is of this rollup. */
export function checkState(
	state: unknown,
	plan: RollupPlan,
	target: Namespace,
	id: string | undefined,
	kind: RollupKind,
): StoredState {
	const place = placeOf(target, id);
	if (!isPlainObject(state) || (kind === 'documents' && !state.version)) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`${place} was not written by a rollup, or has lost its field ${STATE_FIELD}`,
			REBUILD,
		);
	}
	const begunAs = storedKind(state);
	if (!begunAs && Number(state.version) > ROLLUP_FORMAT) {
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			`${place} was written by a newer version of this package`,
			'Install that version again.',
		);
	}
	if (begunAs && begunAs !== kind) throw otherKind(target, begunAs);
	const revision = Number(state.revision);
	const isWhole = begunAs && revision > 0 && state.metrics instanceof Binary;
	if (kind === 'items' && !isWhole) throw new RangeError('a part is missing');
	if (state.shape !== (kind === 'items' ? plan.shape : plan.documentShape)) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`${place} was grouped by other dimensions`,
			kind === 'items'
				? `Put 'Dimensions' and 'Time Dimension' back as they were. ${REBUILD}`
				: `Put the dimensions, the time settings and 'Timezone' back as they were. Or choose a new collection, and ${copyAgainRemedy()}.`,
		);
	}
	return { ...(state as unknown as StoredState), revision };
}
