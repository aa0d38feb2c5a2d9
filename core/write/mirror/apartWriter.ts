import { BSON, type ClientSession, type Document } from 'mongodb';

import { namespaceText } from '../../mongo/collectionFacts';
import { ServerCode } from '../../mongo/serverCodes';
import type { StreamsError } from '../../support/errors';
import { fieldOf } from '../../values/bson/documents';
import { writePrepared } from '../bulk/bulkExecutor';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { applyEdits } from '../statements/applyEdits';
import { filterFor, idKey, keyText, valueAt } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';
import { filterKeyOf, replaceStatement } from '../statements/statement';
import { isSameId, nameOf } from './documentName';
import { findExact, MirrorRecords, recordId } from './mirrorRecords';

/**
 * In a replay the target is ahead of the event: its _id may be spelled anew, or a path may lead through
 * what has since become a scalar or a short array. The later event that made it so follows, and mends it.
 */
const TARGET_IS_AHEAD: readonly number[] = [
	ServerCode.immutableField,
	ServerCode.pathNotViable,
	ServerCode.cannotBackfillArray,
];

/**
 * Writes the events that cannot go in bulk. A document that a unique index refuses is parked: its
 * newest state is kept in a record, which takes its further events, until `unpark` can put it in
 * place. So for each document, the record or else the target holds what the events gave.
 */
export class ApartWriter {
	/** The last item of each parked document. */
	readonly lastItems = new Map<string, number>();
	/** Only a trigger's later batches can free a value. */
	keepsRecords: boolean;
	/** By item, the server's codes for the refusals that the next try works round. */
	private readonly refusals = new Map<number, Set<number>>();

	constructor(private readonly context: WriteContext) {
		this.keepsRecords = context.origin?.batch !== undefined;
	}

	wasRefused(index: number): boolean {
		return this.refusals.has(index);
	}

	/** Whether a refused item is worth another try, which this writer then makes in another way. */
	triesAgain(index: number, outcome: ItemOutcome): boolean {
		const code = isFault(outcome) ? outcome.serverCode : undefined;
		const { origin, settings } = this.context;
		const copiesValidator =
			settings.version > 1 && ['create', 'modify'].some((t) => origin?.operationTypes.includes(t));
		const isParked =
			code === ServerCode.duplicateKey || (code === ServerCode.failedValidation && copiesValidator);
		if (code === undefined) return false;
		if (!TARGET_IS_AHEAD.includes(code) && !(isParked && this.keepsRecords)) return false;
		const codes = this.refusals.get(index) ?? new Set<number>();
		if (codes.has(code)) return false;
		this.refusals.set(index, codes.add(code));
		return true;
	}

	async write(write: PreparedWrite, session?: ClientSession): Promise<ItemOutcome> {
		const { context } = this;
		const { index, statement } = write;
		const { id } = statement;
		const records = new MirrorRecords(context, write.database, session);
		const target = records.db.collection(write.collection);
		const parkedId = recordId(write.collection, 'document', id);
		const parked = this.keepsRecords ? await records.read(parkedId) : undefined;
		if (statement.kind === 'delete') {
			const isGone = parked?.content && !hasMoved(write, parked.content);
			if (isGone) await records.remove({ _id: parkedId });
			const outcome = await this.send(write, session);
			return isGone && !isFault(outcome) ? { status: 'deleted', id } : outcome;
		}
		const [stored] = await findExact(target, filterFor(idKey(id)), { session });
		const isRespelled = stored && !isSameId(fieldOf(stored, '_id'), id);
		const before = parked?.content ?? stored;
		const status = before ? 'updated' : 'inserted';
		const document = statement.document ?? (before && applyEdits(before, statement.edits ?? []));
		if (!document) return { status: 'unmatched', id };

		const codes = this.refusals.get(index);
		const isInvalid = codes?.has(ServerCode.failedValidation);
		if (parked || isInvalid || codes?.has(ServerCode.duplicateKey)) {
			await records.save(parkedId, {
				content: document,
				...(isInvalid && { bypassesValidation: true }),
			});
			this.lastItems.set(nameOf(write), index);
			return { status, id };
		}
		if (isRespelled && statement.document) {
			// The target is ahead: it holds the "A" that followed this "a", and an _id cannot change.
			await target.deleteOne(filterFor(idKey(id)), records.options);
			context.warnings.add(
				`A document in ${namespaceText(write)} took the place of one whose _id is equal there but spelled differently. If the source holds both, give the target the source's collation.`,
			);
		}
		const whole = statement.document
			? statement
			: { ...replaceStatement(filterKeyOf(statement), document, false), id };
		const bson = statement.document ? write.bson : BSON.serialize(whole.body);
		const outcome = await this.send({ ...write, statement: whole, bson }, session);
		return this.triesAgain(index, outcome) ? await this.write(write, session) : outcome;
	}

	private async send(write: PreparedWrite, session?: ClientSession): Promise<ItemOutcome> {
		const { outcomes, stopReason } = await writePrepared(this.context, [write], session);
		return outcomes.get(write.index) ?? { status: 'notTried', error: stopReason as StreamsError };
	}
}

/** Whether a delete is one half of a move between shards, whose other half has come. */
function hasMoved({ statement }: PreparedWrite, document: Document): boolean {
	const { paths, values } = filterKeyOf(statement);
	return paths.some((path, at) => {
		const value = valueAt(document, path);
		return at > 0 && value !== undefined && keyText(idKey(value)) !== keyText(idKey(values[at]));
	});
}
