import { Binary, type Document } from 'mongodb';

import { messageOf, StreamsError } from '../../support/errors';
import { isPlainObject } from '../../values/bson/documents';
import { isText, listOf, type Metric, tupleOf } from './metrics/metric';
import { OPERATORS } from './operators';
import { ESTIMATED_FIELD, type RollupPlan, STATE_FIELD, TRUNCATED_FIELD } from './plan';
import type { Row } from './rows';

export const ROLLUP_FORMAT = 1;

/** The value of a group's `_rollup` field. */
export interface StoredState {
	version: typeof ROLLUP_FORMAT;
	/** Counts the writes, so that one which is based on an older state can be refused. */
	revision: number;
	shape: string;
	/** The `streamId` of the copy that has been counted into this group. */
	copy?: string;
	/** Absent from a group of release 0.1.0, whose distinct counts hash a number with its type. */
	hashesByValue?: true;
	/** JSON: a list of `SavedMetric`. */
	metrics: Binary;
}

type SavedMetric = [name: string, operator: string, state: unknown];

const REBUILD = 'Write to another collection, or empty this one and send the input again.';

/** One group's metrics: those of its stored document, plus the rows that are added. */
export class GroupState {
	/** 0 for a group that has no document yet. */
	readonly revision: number;
	private readonly copy?: string;
	private readonly hashesByValue: boolean;
	/** The stored metrics, also those that the plan lacks: they may be another writer's, or come back. */
	private readonly saved: Map<string, SavedMetric>;
	private readonly metrics: Metric[];

	/** Restores the metrics from `stored`, and throws if that is damaged or another rollup's. */
	constructor(
		private readonly plan: RollupPlan,
		private readonly stored: Document | undefined,
		place: string,
	) {
		try {
			const state = stored && checkState(stored[STATE_FIELD], plan, place);
			const saved: unknown = state ? JSON.parse(state.metrics.toString('utf8')) : [];
			if (!listOf(tupleOf(isText, isText, Array.isArray))(saved)) throw new RangeError('bad list');
			this.saved = new Map((saved as SavedMetric[]).map((metric) => [metric[0], metric]));
			this.revision = state?.revision ?? 0;
			this.copy = state?.copy;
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

	nextState(copy = this.copy): StoredState {
		for (const [at, { name, operator }] of this.plan.metrics.entries()) {
			this.saved.set(name, [name, operator, this.metrics[at].save()]);
		}
		return {
			version: ROLLUP_FORMAT,
			revision: this.revision + 1,
			shape: this.plan.shape,
			...(copy !== undefined && { copy }),
			...(this.hashesByValue && { hashesByValue: true }),
			metrics: new Binary(Buffer.from(JSON.stringify([...this.saved.values()]))),
		};
	}
}

function checkState(state: unknown, plan: RollupPlan, place: string): StoredState {
	if (!isPlainObject(state)) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`${place} was not written by a rollup, or has lost its field ${STATE_FIELD}`,
			REBUILD,
		);
	}
	if (Number(state.version) > ROLLUP_FORMAT) {
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			`${place} was written by a newer version of this package`,
			'Install that version again.',
		);
	}
	const revision = Number(state.revision);
	if (
		Number(state.version) !== ROLLUP_FORMAT ||
		!(revision > 0) ||
		!(state.metrics instanceof Binary)
	) {
		throw new RangeError('a part is missing');
	}
	if (state.shape !== plan.shape) {
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`${place} was grouped by other dimensions`,
			`Put 'Dimensions' and 'Time Dimension' back as they were. ${REBUILD}`,
		);
	}
	return { ...(state as unknown as StoredState), revision };
}
