import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import type { TriggerBatch } from '../../origin';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { callOffRemedy } from '../commit/repeatGuard';
import type { WriteContext } from '../model/request';
import { checkState, storedKind, type StoredState, streamOf } from './groupState';
import { GroupStore } from './groupStore';
import { type RollupPlan, STATE_FIELD } from './plan';
import { otherKind, type RollupKind, wantedKind } from './rollupKind';

/** Checks the write against what a rollup's collection already holds, by its oldest group. */
export class StoredRollup {
	private constructor(
		private readonly context: WriteContext,
		private readonly plan: RollupPlan,
		private readonly target: Namespace,
		/** Undefined for an empty collection. */
		private readonly state?: Partial<StoredState>,
	) {}

	static async read(
		context: WriteContext,
		plan: RollupPlan,
		target: Namespace,
	): Promise<StoredRollup> {
		const oldest = await new GroupStore(context, plan, target).oldest();
		return new StoredRollup(
			context,
			plan,
			target,
			oldest ? (oldest[STATE_FIELD] ?? {}) : undefined,
		);
	}

	/** A collection keeps the kind that it began with. */
	get kind(): RollupKind {
		const { context, plan, state, target } = this;
		const wanted = wantedKind(plan.rollupOf, context.origin);
		const stored = state && storedKind(state);
		if (!stored) return wanted;
		if (stored === wanted || (stored === 'documents' && plan.rollupOf === 'auto')) return stored;
		throw otherKind(target, stored);
	}

	/** Shares that were grouped in two ways would give figures that are right for neither. */
	checkForDocuments(): void {
		if (this.state) checkState(this.state, this.plan, this.target, undefined, 'documents');
	}

	/** Refuses a rewind or a copy whose items the figures probably count already. */
	async checkForItems(): Promise<void> {
		const { context, plan, state, target } = this;
		if (state && storedKind(state) === 'documents') throw otherKind(target, 'documents');
		const { batch, repeatsBefore } = context.origin ?? {};
		if (!state || !batch) return;
		if (repeatsBefore !== undefined && !(Number(state.began?.at) >= repeatsBefore))
			throw this.wouldCountTwice(batch, callOffRemedy(batch));
		// A stream's changes can reach the collection before its first copied document does.
		if (!batch.isCopy || state.began?.stream === streamOf(batch)) return;
		if (await new GroupStore(context, plan, target).hasCounted(batch.streamId)) return;
		const callOff = inHostWords`set the trigger's 'Start From' to 'Now' and switch on its 'Discard Checkpoint Once'`;
		throw this.wouldCountTwice(batch, callOff);
	}

	private wouldCountTwice({ isCopy }: TriggerBatch, callOff: string): StreamsError {
		const name = namespaceText(this.target);
		return new StreamsError(
			'CHECKPOINT_MISMATCH',
			isCopy
				? inHostWords`The trigger is copying existing documents, but ${name} already holds figures, so they would be counted twice`
				: inHostWords`The trigger has gone back to an earlier time, but ${name} already holds figures, so events would be counted twice`,
			`To rebuild the rollup, empty that collection or choose a new one: the ${isCopy ? 'copy then goes on' : 'figures then begin at that time'}. To keep the figures, ${callOff}.`,
		);
	}
}
