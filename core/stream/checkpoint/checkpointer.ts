import type { CheckpointStore } from '../../stores/store';
import { type Position, timeOf } from '../model/position';
import type { ReadState } from '../model/readState';
import {
	formatCheckpoint,
	type PendingRange,
	rangeId,
	type StreamCheckpoint,
} from './streamCheckpoint';

/** A quiet collection's position has to be saved too, or it would age out of the oplog. */
const IDLE_SAVE_MS = 10_000;

/**
 * Keeps the position, so that no event is lost. The invariant: every event up to
 * `checkpoint.position` has been acknowledged, or lies in one of the ranges in `checkpoint.pending`.
 * The same holds for the copied documents up to `checkpoint.copy.position`.
 *
 * Each change keeps it. `record` moves the position and adds the ranges that cover the stretch, in
 * one step. `split` replaces a range by two that cover the same events. `acknowledge` removes a
 * range whose events the host has handled. `advance` moves over a stretch without events.
 *
 * A save stores the whole checkpoint, and saves run one at a time, so the store always holds some
 * state that was true. After a crash the pending ranges are delivered again and reading goes on at
 * the position. An older state only repeats more, which is why an acknowledgement may be saved late.
 * A range is saved before it is delivered, so it comes again under the same bounds, by which a
 * Write knows it.
 */
export class Checkpointer {
	/** What the store holds. */
	savedText = '';
	private changes = 0;
	private savedChanges = 0;
	private saving: Promise<void> = Promise.resolve();
	private timer?: NodeJS.Timeout;
	private dueAt = Infinity;
	private isClosed = false;

	constructor(
		readonly checkpoint: StreamCheckpoint,
		private readonly store: Pick<CheckpointStore, 'save'>,
		private readonly onFault: (error: unknown) => void,
	) {}

	/** `superseded` are ranges that were never delivered, and whose events the new ones cover. */
	record(ranges: PendingRange[], state: ReadState, superseded: PendingRange[]): void {
		for (const range of superseded) this.replace(range, []);
		this.checkpoint.pending.push(...ranges);
		Object.assign(this.checkpoint, state);
		if (ranges[0].through.kind === 'token') this.checkpoint.lastEventTime = timeOf(state.position);
		this.changes++;
	}

	split(range: PendingRange, at: Position): [PendingRange, PendingRange] {
		const halves: [PendingRange, PendingRange] = [
			{ ...range, through: at },
			{ ...range, after: at },
		];
		this.replace(range, halves);
		return halves;
	}

	acknowledge(range: PendingRange, saveWithinMs: number): void {
		this.replace(range, []);
		this.saveWithin(saveWithinMs);
	}

	/** Moves over a stretch in which there was nothing to deliver. */
	advance({ position, copy }: ReadState): void {
		const movesCopy = copy !== this.checkpoint.copy;
		if (!movesCopy && position === this.checkpoint.position) return;
		Object.assign(this.checkpoint, { position, copy });
		this.changes++;
		this.saveWithin(movesCopy ? 0 : IDLE_SAVE_MS);
	}

	/** Writes even if nothing changed, which also proves that this instance still holds the lease. */
	async save(): Promise<void> {
		this.changes++;
		await this.saveChanges();
	}

	/** Saves what is left, and nothing after that. */
	async close(): Promise<void> {
		const last = this.saveChanges();
		this.isClosed = true;
		await last;
	}

	private async saveChanges(): Promise<void> {
		clearTimeout(this.timer);
		this.dueAt = Infinity;
		if (this.isClosed) return;
		const wanted = this.changes;
		const write = async (): Promise<void> => {
			if (this.savedChanges >= wanted) return;
			const included = this.changes;
			// The clock keeps revisions rising across a reset and a lost journal.
			this.checkpoint.revision = Math.max(this.checkpoint.revision + 1, Date.now());
			const text = formatCheckpoint(this.checkpoint);
			await this.store.save(text);
			this.savedText = text;
			this.savedChanges = included;
		};
		await (this.saving = this.saving.then(write, write));
	}

	private saveWithin(ms: number): void {
		const dueAt = performance.now() + ms;
		if (this.isClosed || dueAt >= this.dueAt) return;
		clearTimeout(this.timer);
		this.dueAt = dueAt;
		this.timer = setTimeout(() => void this.saveChanges().catch(this.onFault), ms);
	}

	private replace(range: PendingRange, replacements: PendingRange[]): void {
		const id = rangeId(range);
		this.checkpoint.pending = this.checkpoint.pending.flatMap((other) =>
			rangeId(other) === id ? replacements : other,
		);
		this.changes++;
	}
}
