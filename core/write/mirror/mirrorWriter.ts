import { type ClientSession, MongoError, MongoErrorLabel } from 'mongodb';

import { namespaceText, uuidOf } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import type { StreamsError } from '../../support/errors';
import { inTurn } from '../../support/inTurn';
import {
	type BulkResult,
	ItemRefusedInTransaction,
	stoppedAt,
	writePrepared,
} from '../bulk/bulkExecutor';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import type { PreparedItem, PreparedWrite, SettledItem } from '../statements/prepare';
import { ApartWriter } from './apartWriter';
import { documentName, nameOf } from './documentName';
import { ExtraDocuments } from './extraDocuments';
import { Fold } from './fold';
import { type MirrorRecord, MirrorRecords } from './mirrorRecords';
import { sourceOf, StructureChange, targetDatabase, timeOfEvent } from './structure';

const SKIPPED: ItemOutcome = { status: 'skipped' };

/** Under a collation, ids that differ here can name one document there. */
const orderKey = (write: PreparedWrite): string =>
	write.hasCollation ? namespaceText(write) : nameOf(write);

const isNoRight = (error: unknown): boolean =>
	serverCodeOf(error) === ServerCode.unauthorized ||
	serverCodeOf(error) === ServerCode.atlasRefusal;

/** One attempt at a chunk. */
interface Pass {
	session?: ClientSession;
	loaded: Set<string>;
	/** The documents whose events go one by one, after the others. */
	apart: Set<string>;
	replaced: Map<string, MirrorRecord['replaced']>;
	sent: PreparedWrite[];
	later: PreparedWrite[];
	structure?: SettledItem;
}

const writers = new WeakMap<WriteContext, MirrorWriter>();

/** Writes a chunk of change events. Nearly all go in bulk, and the others one by one after that. */
export class MirrorWriter {
	readonly databases = new Set<string>();
	readonly apart: ApartWriter;
	/** Each refusal in a transaction moves this on to the next way, which is slower and assumes less. */
	private way: 'inserting' | 'folded' | 'inOrder';
	private extras?: Promise<ExtraDocuments | undefined>;

	private constructor(private readonly context: WriteContext) {
		const { origin, settings } = context;
		this.apart = new ApartWriter(context);
		const mayRepeat = origin?.batch?.isRedelivery || origin?.repeatsBefore !== undefined;
		this.way = origin?.batch && !mayRepeat ? 'inserting' : 'folded';
		const database = settings.database || origin?.database;
		if (database) this.databases.add(database);
	}

	/** One for the whole run. Undefined for any operation but Apply Changes. */
	static of(context: WriteContext): MirrorWriter | undefined {
		if (context.settings.operation !== 'applyChanges') return undefined;
		if (!writers.has(context)) writers.set(context, new MirrorWriter(context));
		return writers.get(context);
	}

	/** As `writePrepared`, but it may stop early: a change of structure is a chunk of its own. */
	async write(
		items: AsyncIterable<PreparedItem>,
		session: ClientSession | undefined,
		isDone: (index: number) => boolean,
	): Promise<BulkResult & { hasChangedStructure?: true }> {
		const { context } = this;
		if (context.settings.removeExtraDocuments) {
			const extras = await (this.extras ??= ExtraDocuments.of(context));
			if (await extras?.removeSome(session)) return { outcomes: new Map() };
		}
		const pass: Pass = {
			session,
			loaded: new Set(),
			apart: new Set(),
			replaced: new Map(),
			sent: [],
			later: [],
		};
		for (const database of this.databases) await this.load(pass, database);
		const result = await this.sendBulk(this.inBulk(items, pass), session);
		if (context.signal?.aborted) return result;
		if (pass.structure) {
			const stopReason = this.whyHeldBack(pass.structure, isDone);
			if (stopReason) return { outcomes: new Map(), stopReason };
			return { ...(await this.changeStructure(pass, pass.structure)), hasChangedStructure: true };
		}
		if (!session) this.takeBackRefused(pass, result);
		const oneByOne = async (): Promise<void> => {
			for (const write of pass.later) {
				const outcome = await this.apart.write(write, session);
				result.outcomes.set(write.index, outcome);
				if (!isFault(outcome) || !context.settings.ordered) continue;
				result.stopReason ??= outcome.error;
				return;
			}
		};
		// Without a transaction, only this keeps `unpark` from putting back a deleted document.
		await (session || pass.later.length === 0 ? oneByOne() : inTurn('parked', oneByOne));
		return result;
	}

	/**
	 * Mixed events in their order need a command for each change between writes and deletes. Nobody
	 * sees the order of different documents inside a transaction, so there the events are folded and
	 * each kind has its own commands. Only a refusal depends on the order, and has the chunk run again.
	 */
	private async sendBulk(
		items: AsyncIterable<PreparedItem>,
		session?: ClientSession,
	): Promise<BulkResult> {
		const { context } = this;
		if (!session || this.way === 'inOrder') return await writePrepared(context, items, session);
		try {
			const fold = new Fold(this.way === 'inserting');
			const result = await writePrepared(context, fold.lastStates(items), session, false);
			fold.settle(result.outcomes);
			return result;
		} catch (error) {
			if (!(error instanceof ItemRefusedInTransaction)) throw error;
			this.way = this.way === 'inserting' ? 'folded' : 'inOrder';
			throw new ItemRefusedInTransaction(new Map());
		}
	}

	private async load(pass: Pass, database: string): Promise<void> {
		pass.loaded.add(database);
		if (!this.apart.keepsRecords) return;
		const { context } = this;
		const records = new MirrorRecords(context, database, pass.session);
		let found: MirrorRecord[];
		try {
			found = await records.list();
		} catch (error) {
			if (!isNoRight(error)) throw error;
			this.apart.keepsRecords = false;
			if (pass.session) throw new ItemRefusedInTransaction(new Map());
			return;
		}
		let uuids: (string | undefined)[] | undefined;
		for (const { _id, replaced } of found) {
			const target = { database, collection: _id.collection };
			if (_id.kind === 'document') pass.apart.add(documentName(target, _id.name));
			if (replaced?.source !== sourceOf(context)) continue;
			if (replaced.streamId !== context.origin?.batch?.streamId) {
				// A rewound trigger may be filling the target anew, and then needs the old events.
				if (!replaced.uuid) continue;
				uuids ??= (await records.db.listCollections({}, { nameOnly: false }).toArray()).map(uuidOf);
				if (!uuids.includes(replaced.uuid)) continue;
			}
			pass.replaced.set(namespaceText(target), replaced);
		}
	}

	private async *inBulk(
		items: AsyncIterable<PreparedItem>,
		pass: Pass,
	): AsyncGenerator<PreparedItem> {
		let isFirst = true;
		for await (const item of items) {
			if ('outcome' in item) {
				if (item.structure && isFirst) pass.structure = item;
				if (item.structure) return;
				yield item;
			} else {
				if (this.apart.keepsRecords && !pass.loaded.has(item.database)) {
					this.databases.add(item.database);
					// A session takes one command at a time, and one may be under way.
					if (!isFirst) return;
					await this.load(pass, item.database);
				}
				if (item.statement.needsDocument || this.apart.wasRefused(item.index)) {
					pass.apart.add(nameOf(item));
				}
				if (pass.replaced.size > 0 && isOutdated(item, pass)) {
					yield { index: item.index, outcome: SKIPPED };
				} else if (pass.apart.size > 0 && pass.apart.has(nameOf(item))) pass.later.push(item);
				else {
					// It may be for the same document as one that goes after the bulk.
					if (item.hasCollation && pass.later.length > 0) return;
					if (!pass.session) pass.sent.push(item);
					yield item;
				}
			}
			isFirst = false;
		}
	}

	/** Without a transaction to run again, a refused event and its document's later ones go apart now. */
	private takeBackRefused(pass: Pass, result: BulkResult): void {
		const { outcomes } = result;
		const refused = new Set<string>();
		const firstUntried = new Map<string, number>();
		for (const write of pass.sent) {
			const outcome = outcomes.get(write.index);
			if (!outcome) {
				if (!firstUntried.has(orderKey(write))) firstUntried.set(orderKey(write), write.index);
				continue;
			}
			if (isFault(outcome) && this.apart.triesAgain(write.index, outcome))
				refused.add(orderKey(write));
			if (refused.size === 0 || !refused.has(orderKey(write))) continue;
			outcomes.delete(write.index);
			pass.later.push(write);
		}
		if (refused.size > 0 && ![...outcomes.values()].some(isFault)) result.stopReason = undefined;
		// An event must not overtake one of its document that the bulk did not get to.
		pass.later = pass.later
			.filter((write) => write.index < (firstUntried.get(orderKey(write)) ?? Infinity))
			.sort((a, b) => a.index - b.index);
	}

	/** An unordered write goes on past a failed event, which a rename would leave behind for good. */
	private whyHeldBack(
		{ index }: SettledItem,
		isDone: (index: number) => boolean,
	): StreamsError | undefined {
		if (this.context.continuesOnFailure) return undefined;
		for (let earlier = 0; earlier < index; earlier++)
			if (!isDone(earlier)) return stoppedAt(earlier);
		return undefined;
	}

	private async changeStructure(pass: Pass, item: SettledItem): Promise<BulkResult> {
		const { context } = this;
		const { event, settings } = item.structure as NonNullable<SettledItem['structure']>;
		let outcome: ItemOutcome;
		try {
			const database = targetDatabase(event, settings);
			this.databases.add(database);
			if (!pass.loaded.has(database)) await this.load(pass, database);
			const change = new StructureChange(context, settings, event, (collection) =>
				pass.replaced.get(namespaceText({ database, collection })),
			);
			outcome = (await change.apply()) ? { status: 'updated' } : SKIPPED;
		} catch (cause) {
			const runsAgain =
				cause instanceof ItemRefusedInTransaction ||
				(cause instanceof MongoError &&
					cause.hasErrorLabel(MongoErrorLabel.TransientTransactionError));
			if (runsAgain) throw cause;
			outcome = { status: 'failed', error: explainError(cause, context.connection.secrets) };
		}
		// The events that follow are meant for the changed collection, whatever 'Ordered' says.
		const stopReason = isFault(outcome) ? outcome.error : undefined;
		return { outcomes: new Map([[item.index, outcome]]), stopReason };
	}
}

/** Whether the event is a repeat from before its collection was dropped or renamed. */
function isOutdated(write: PreparedWrite, { replaced }: Pass): boolean {
	const time = write.statement.event && timeOfEvent(write.statement.event);
	return time !== undefined && time < (replaced.get(namespaceText(write))?.time ?? '');
}
