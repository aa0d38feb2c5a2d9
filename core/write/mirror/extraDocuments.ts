import { isDeepStrictEqual } from 'node:util';

import type { ClientSession, CollationOptions, Document } from 'mongodb';

import { type Namespace, namespaceText, readCollectionFacts } from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import type { CopiedIds } from '../../origin';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { Pacer } from '../../support/pacer';
import { toBsonValue } from '../../values/toBson';
import { isFault } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { idKey, keyText } from '../statements/documentKey';
import { Preparer } from '../statements/prepare';
import { matchWithSource } from '../statements/setupWarnings';
import { findExact, MirrorRecords } from './mirrorRecords';
import { mayBeShared } from './sharedTarget';

/** How many documents one transaction removes. */
const REMOVED_AT_ONCE = 2000;

function refuse(reason: string, remedy: string): never {
	throw new StreamsError(
		'INVALID_OPTION',
		`'Remove Extra Documents' cannot be used, because ${reason}`,
		`${remedy}, or turn the option off. Nothing was removed.`,
	);
}

const refuseOtherItems = (): never =>
	refuse(
		inHostWords`the items are not those that the trigger has copied`,
		inHostWords`Connect this node straight to the trigger, and filter in the trigger`,
	);

const refuseOtherIds = (): never =>
	refuse(
		'the IDs that arrive here are not those that were copied',
		inHostWords`Switch on the trigger's 'Keep Exact Types', and leave the IDs as they are`,
	);

const typeOf = (id: unknown): unknown => Object(id).constructor;

/** `$expr` compares across types, as the index on `_id` does. */
const bound = (operator: string, field: string, id: unknown): Document => ({
	$expr: { [operator]: [`$${field}`, { $literal: toBsonValue(id) }] },
});

function inRange({ after, through }: CopiedIds, field: string): Document {
	const bounds = [
		...(after === undefined ? [] : [bound('$gt', field, after)]),
		...(through === undefined ? [] : [bound('$lte', field, through)]),
	];
	return bounds.length > 0 ? { $and: bounds } : {};
}

/** The target's documents in the stretch that a batch of a copy covers, which that batch lacks. */
export class ExtraDocuments {
	private constructor(
		private readonly context: WriteContext,
		private readonly copied: CopiedIds,
		private readonly target: Namespace,
		private readonly kept: unknown[],
		private readonly collation?: CollationOptions,
	) {}

	/** Undefined for input that is no copy. Throws where a removal could take a wrong document. */
	static async of(context: WriteContext): Promise<ExtraDocuments | undefined> {
		const { origin, settings, host, itemCount } = context;
		if (!origin && !host?.isFedByTrigger) {
			refuse(
				inHostWords`no trigger says what was copied`,
				inHostWords`Put this node in the trigger's own workflow`,
			);
		}
		if (mayBeShared(context, settings) && origin) {
			refuse('several source collections may share the target', "Leave 'Collection' empty");
		}
		if (!origin?.batch?.isCopy) return undefined;
		const { copied } = origin;
		const target = {
			database: settings.database || origin.database,
			collection: settings.collection || (copied?.collection ?? ''),
		};
		const kept = await copiedIdsOf(context, copied && target);
		if (!kept || (!copied && kept.length === 0)) return undefined;
		if (!copied) {
			refuse(
				inHostWords`the trigger runs several batches at once, or leaves documents out`,
				inHostWords`In the trigger, use one partition and 'Batch After Batch', do not acknowledge 'Immediately', and do not leave out malformed documents`,
			);
		}
		if (itemCount !== copied.count) refuseOtherItems();
		const isSourceName =
			target.database === origin.database && target.collection === copied.collection;
		if (isSourceName && matchWithSource(context) !== 'different') {
			refuse('the target may be the source itself', "Choose another 'Database' or 'Collection'");
		}
		const db = primaryDb(context.client, target.database);
		const { exists, options } = await readCollectionFacts(db, target.collection);
		if (!exists) return undefined;
		const order = ({ version: _version, ...rules }: Document = {}): Document => ({ ...rules });
		if (!isDeepStrictEqual(order(options.collation), order(copied.collation))) {
			refuse(
				`${namespaceText(target)} has another collation than its source, and so orders IDs differently`,
				"Create the target with the source's collation",
			);
		}
		const extras = new ExtraDocuments(context, copied, target, kept, options.collation);
		await extras.checkKeptIds();
		return extras;
	}

	/** False once none is left. */
	async removeSome(session?: ClientSession): Promise<boolean> {
		const { collection, database } = this.target;
		const records = new MirrorRecords(this.context, database, session);
		const documents = records.db.collection(collection);
		// Outside the transaction, whose lock would hold up a change to the collection's indexes.
		const outside = new MirrorRecords(this.context, database);
		const options = { projection: { _id: 1 }, limit: REMOVED_AT_ONCE };
		for (const filter of this.filters('_id')) {
			const ids = (await findExact(documents, filter, options)).map(({ _id }) => _id);
			if (ids.length === 0) continue;
			await documents.deleteMany({ _id: { $in: ids } }, records.options);
			return true;
		}
		const parked = { '_id.collection': collection, '_id.kind': 'document' };
		const ids = (
			await findExact(
				outside.collection,
				{ ...parked, $or: this.filters('_id.name') },
				{ ...options, collation: this.collation },
			)
		).flatMap(({ _id }) => (_id.collection === collection ? [_id] : []));
		if (ids.length > 0) await records.remove({ _id: { $in: ids } });
		return ids.length > 0;
	}

	private filters(field: string): Document[] {
		const { copied, kept } = this;
		const above = copied.greatest === undefined ? [] : [bound('$gt', field, copied.greatest)];
		return [{ ...inRange(copied, field), [field]: { $nin: kept } }, ...above];
	}

	/** IDs that lost their type on the way would make every real document look extra. */
	private async checkKeptIds(): Promise<void> {
		const { context, copied, kept } = this;
		if (kept.length === 0) return;
		if (!context.origin?.typesKept) {
			const type = typeOf(toBsonValue(copied.through));
			if (!context.settings.matchTypes || !kept.some((id) => typeOf(id) === type)) refuseOtherIds();
		}
		const pipeline = [
			{ $limit: 1 },
			{ $project: { _id: 0, id: { $literal: kept } } },
			{ $unwind: { path: '$id', preserveNullAndEmptyArrays: true } },
			{ $match: { $nor: [inRange(copied, 'id')] } },
			{ $limit: 1 },
		];
		const documents = primaryDb(context.client, this.target.database).collection(
			this.target.collection,
		);
		const outside = await documents.aggregate(pipeline).toArray();
		if (outside.length > 0) refuseOtherIds();
	}
}

/** The `_id`s as they are written. Undefined if an item is at fault, which the write then reports. */
async function copiedIdsOf(
	context: WriteContext,
	target?: Namespace,
): Promise<unknown[] | undefined> {
	const preparer = new Preparer(context);
	const pacer = new Pacer();
	const ids = new Map<string, unknown>();
	for (let index = 0; index < context.itemCount; index++) {
		if (pacer.isDue()) await pacer.pause();
		const item = await preparer.prepare(index);
		if ('outcome' in item) {
			if (isFault(item.outcome)) return undefined;
			continue;
		}
		const text = keyText(idKey(item.statement.id));
		const isElsewhere = target && namespaceText(item) !== namespaceText(target);
		if (isElsewhere || !item.statement.document || ids.has(text)) refuseOtherItems();
		ids.set(text, item.statement.id);
	}
	return [...ids.values()];
}
