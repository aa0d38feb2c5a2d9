import { type ClientSession, MongoError, MongoErrorLabel } from 'mongodb';

import { explainError } from '../../mongo/explainError';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { StreamsError } from '../../support/errors';
import { Pacer } from '../../support/pacer';
import { isFault, isWritten, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import type { PendingItem, PreparedItem, PreparedWrite, SettledItem } from '../statements/prepare';
import { Batcher, type CommandBatch, MAX_BATCH_BYTES } from './batcher';
import { Command, skippedDuplicate } from './command';
import { findDuplicates } from './duplicates';
import { MirrorTwinGuard } from './mirrorTwins';
import { TwinGuard } from './twins';

/** Commands in flight at once: enough to hide a slow journal flush or a distant server. */
export const MAX_LANES = 6;

type Items = Iterable<PendingItem> | AsyncIterable<PreparedItem>;

/** The server has aborted the transaction. Run it again without the items in `outcomes`. */
export class ItemRefusedInTransaction extends Error {
	constructor(readonly outcomes: Map<number, ItemOutcome>) {
		super('An item was refused inside a transaction');
	}
}

export interface BulkResult {
	/** By item index. Items that were not tried are absent. */
	outcomes: Map<number, ItemOutcome>;
	/** Why the rest was not tried. */
	stopReason?: StreamsError;
}

export const stoppedAt = (index: number): StreamsError =>
	new StreamsError(
		'WRITE_REFUSED',
		`The item was not tried, because the write stopped at item ${index}`,
		"Correct that item and send this one again. With 'Ordered' off, one item does not stop the others.",
	);

const cancelled = (): StreamsError =>
	new StreamsError(
		'CANCELLED',
		'The item was not tried, because the execution was cancelled',
		'Send it again.',
	);

/** The sessions whose transaction was ended by an update that moves a document between shards. */
const updatesOneByOne = new WeakSet<ClientSession>();

/** Keeps one command in flight on each lane, and prepares the next one meanwhile. */
class BulkExecutor implements BulkResult {
	readonly outcomes = new Map<number, ItemOutcome>();
	stopReason?: StreamsError;
	private thrown?: { error: unknown };
	private readonly lanes: Promise<void>[] = [];
	private readonly pacer = new Pacer();
	private readonly twins: TwinGuard | MirrorTwinGuard;

	constructor(
		private readonly context: WriteContext,
		private readonly session?: ClientSession,
	) {
		this.twins =
			context.settings.operation === 'applyChanges'
				? new MirrorTwinGuard(context)
				: new TwinGuard(context, session !== undefined);
	}

	async run(items: Items, isOrdered: boolean): Promise<void> {
		const { settings, itemCount } = this.context;
		const lanes = Math.min(MAX_LANES, Math.ceil(itemCount / settings.maxBatchSize));
		const batcher = new Batcher(isOrdered, this.session ? 1 : lanes);
		let lastItem: SettledItem | undefined;
		try {
			// Not `for await`, which spends several promises on each item.
			const source =
				Symbol.iterator in items ? items[Symbol.iterator]() : items[Symbol.asyncIterator]();
			while (!this.isStopped()) {
				const step = source.next();
				const { done, value } = step instanceof Promise ? await step : step;
				if (done) break;
				const item = value instanceof Promise ? await value : value;
				if ('statement' in item) {
					for (const batch of batcher.add(item)) await this.launch(batch);
				} else if (settings.ordered && isFault(item.outcome)) {
					lastItem = item;
					break;
				} else this.outcomes.set(item.index, item.outcome);
				if (this.pacer.isDue()) await this.pacer.pause();
			}
			for (const batch of batcher.drain()) await this.launch(batch);
		} catch (error) {
			this.abandon(error);
		}
		await Promise.all(this.lanes);
		// An ordered write reaches a faulty item only if all before it went well.
		if (lastItem && !this.stopReason) {
			this.outcomes.set(lastItem.index, lastItem.outcome);
			this.stopReason = stoppedAt(lastItem.index);
		}
		if (this.thrown && this.session) throw this.thrown.error;
	}

	private isStopped(): boolean {
		if (this.context.signal?.aborted) this.stopReason ??= cancelled();
		return this.stopReason !== undefined;
	}

	private abandon(error: unknown): void {
		this.thrown ??= { error };
		this.stopReason ??= explainError(error, this.context.connection.secrets);
	}

	private async launch(batch: CommandBatch): Promise<void> {
		if (this.isStopped()) return;
		await this.lanes[batch.lane];
		// The driver copies a command three times in one go, so one large item gets a turn to itself.
		if (batch.bytes > MAX_BATCH_BYTES) await this.pacer.pause();
		this.lanes[batch.lane] = this.sendChecked(batch).catch((error: unknown) => this.abandon(error));
		// The driver needs a turn of the event loop to put the command on the wire.
		await this.pacer.pause();
	}

	private commandFor(batch: CommandBatch, writes: readonly PreparedWrite[]): Command {
		const { settings, server } = this.context;
		// A mongod applies an unordered command in sequence too. A mongos need not.
		const mayReorderKey = server.topology === 'sharded' && batch.keys.size < batch.writes.length;
		const isOrdered = settings.ordered || mayReorderKey || this.session !== undefined;
		return new Command(this.context, writes, isOrdered, this.session);
	}

	private async sendChecked(batch: CommandBatch): Promise<void> {
		if (this.isStopped()) return await this.send(batch);
		const checked = await this.twins.check(batch.writes, () =>
			this.commandFor(batch, batch.writes),
		);
		if (!checked) return await this.send(batch);
		const { writes, refused } = checked;
		if (this.session && refused.size > 0) throw new ItemRefusedInTransaction(refused);
		// Keys that were distinct may now be equal, so none counts as distinct.
		await this.send({ ...batch, writes, keys: new Set() });
		for (const [index, outcome] of refused) {
			if (this.context.settings.ordered && this.stopReason) return;
			this.outcomes.set(index, outcome);
			if (this.context.settings.ordered) this.stopReason = stoppedAt(index);
		}
	}

	private async send(batch: CommandBatch): Promise<void> {
		let pending = batch.writes;
		let window = pending.length;
		let mayHoldDuplicates =
			pending.length > 1 && pending.some(({ settings }) => settings.ignoreDuplicatesOnInsert);
		while (pending.length > 0 && !this.isStopped()) {
			// A duplicate would abort a transaction, so there it pays to look before the first try.
			if (mayHoldDuplicates && (this.session || pending !== batch.writes)) {
				mayHoldDuplicates = false;
				pending = await this.withoutDuplicates(this.commandFor(batch, pending), pending);
				window = pending.length;
				continue;
			}
			const isUpdate = pending[0].statement.kind === 'update';
			if (isUpdate && this.session && updatesOneByOne.has(this.session)) window = 1;
			const outcomes = await this.sendCommand(batch, pending.slice(0, window));
			this.record(pending, outcomes);
			pending = pending.slice(outcomes.length);
			// What follows a refusal is sent again, so do not send far past the likely next one.
			window = 2 * outcomes.length;
		}
		if (this.stopReason && this.context.settings.ordered) this.forgetPastStop(batch);
	}

	/** A mongos takes an update that moves a document between shards only as a command of its own. */
	private async sendCommand(batch: CommandBatch, writes: PreparedWrite[]): Promise<ItemOutcome[]> {
		const mayHoldMove =
			this.context.server.topology === 'sharded' &&
			writes.length > 1 &&
			writes[0].statement.kind === 'update';
		const command = this.commandFor(batch, writes);
		const outcomes = await command.send().catch((error: unknown) => {
			const isMove = mayHoldMove && serverCodeOf(error) === ServerCode.invalidOptions;
			if (isMove && this.session && error instanceof MongoError) {
				// The refusal does not say which update it was. The label has the transaction run again.
				updatesOneByOne.add(this.session);
				error.addErrorLabel(MongoErrorLabel.TransientTransactionError);
			}
			throw error;
		});
		this.stopReason ??= command.foundNoServer;
		if (!mayHoldMove || this.session) return outcomes;
		for (const [at, outcome] of outcomes.entries()) {
			if (outcome.status !== 'failed' || outcome.serverCode !== ServerCode.invalidOptions) continue;
			if (this.isStopped()) break;
			[outcomes[at]] = await this.sendCommand(batch, [writes[at]]);
			if (this.context.settings.ordered) return outcomes.slice(0, at + 1);
		}
		return outcomes;
	}

	/** The lookup of duplicates runs ahead, but an ordered write reports nothing past its stop. */
	private forgetPastStop({ writes }: CommandBatch): void {
		let isPastStop = false;
		for (const { index } of writes) {
			const outcome = this.outcomes.get(index);
			if (isPastStop && outcome?.status === 'skipped') this.outcomes.delete(index);
			isPastStop ||= !outcome || isFault(outcome);
		}
	}

	private async withoutDuplicates(
		command: Command,
		writes: PreparedWrite[],
	): Promise<PreparedWrite[]> {
		try {
			const duplicates = await findDuplicates(command.collection, writes, command.lookup);
			for (const write of duplicates) this.outcomes.set(write.index, skippedDuplicate(write));
			return writes.filter((write) => !duplicates.has(write));
		} catch (error) {
			if (this.session) throw error;
			// The lookup only saves time: the inserts themselves report their duplicates.
			return writes;
		}
	}

	private record(writes: readonly PreparedWrite[], outcomes: ItemOutcome[]): void {
		for (let position = 0; position < outcomes.length; position++) {
			const outcome = outcomes[position];
			const { index } = writes[position];
			if (this.session && !isWritten(outcome) && outcome.status !== 'unmatched') {
				throw new ItemRefusedInTransaction(new Map([[index, outcome]]));
			}
			this.outcomes.set(index, outcome);
			if (isFault(outcome) && this.context.settings.ordered) this.stopReason ??= stoppedAt(index);
		}
	}
}

/**
 * Writes prepared items in batches. With a session, which must be in a transaction, commands go
 * one at a time, and the driver's errors and `ItemRefusedInTransaction` are thrown. Unless
 * `isOrdered`, only the items of one key keep their order.
 */
export async function writePrepared(
	context: WriteContext,
	items: Items,
	session?: ClientSession,
	isOrdered = context.settings.ordered,
): Promise<BulkResult> {
	const executor = new BulkExecutor(context, session);
	await executor.run(items, isOrdered);
	return { outcomes: executor.outcomes, stopReason: executor.stopReason };
}
