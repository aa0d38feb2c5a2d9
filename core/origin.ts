import type { ServerProcess } from './mongo/deployment';

/**
 * Names the events of one delivery: those of the stream in (after, through] that fall into one
 * partition. A range is recorded before it is delivered, and comes again only whole or as
 * sub-ranges of itself, so a writer can tell a repeat from new input.
 */
export interface TriggerBatch {
	/** New whenever the checkpoint is reset. */
	streamId: string;
	/** Position keys. Within one stream they sort as plain text. */
	after: string;
	through: string;
	partition: number;
	partitionCount: number;
	/** Nothing at or before this key will be delivered again. */
	acknowledgedThrough: string;
	/** Higher for each later delivery of the same events. Executions of release 0.1.0 have none. */
	revision?: number;
	/** Whether the trigger knows that it may have delivered these events before. */
	isRedelivery?: boolean;
	/** Whether these are copied documents. A stream's copies have a `streamId` of their own. */
	isCopy: boolean;
}

/**
 * The stretch of a collection that a batch holds whole: any other document in it arrives by a later
 * event. Ids are Extended JSON, in the order of the source's index on `_id`.
 */
export interface CopiedIds {
	collection: string;
	/** Absent in a collection's first batch, which begins below all ids. */
	after?: unknown;
	/** Absent if the collection is empty. */
	through?: unknown;
	/** In the first batch only. Any document above this id arrives by a later event too. */
	greatest?: unknown;
	/** The source collection's, by which its ids are ordered. */
	collation?: Record<string, unknown>;
	/** How many items the trigger has output. */
	count: number;
}

/** What the trigger tells the nodes behind it. Plain JSON, so that a host can store it. */
export interface TriggerOrigin {
	/** Absent in a test run. */
	batch?: TriggerBatch;
	/** Whether the trigger had nothing more to deliver, or to copy, when it cut the batch. */
	isCaughtUp?: boolean;
	/** Set for copied documents, if the trigger runs one batch at a time. */
	copied?: CopiedIds;
	/** Whether a collection that is swapped in is copied. */
	copiesExisting?: boolean;
	/** When the user started the trigger again, if these events may have been delivered before that. */
	repeatsBefore?: number;
	/** Set from the start of a second copy on. It has ended once all its batches have been cut. */
	recopy?: { startedAt: number; hasEnded: boolean };
	/** Set if an update's document is null where the server kept no image of it. */
	mayLackImages?: true;
	/** Whether the items are Extended JSON. */
	typesKept: boolean;
	/** The texts in the items that stand for numbers, as `listRenderedNumbers` gives them. */
	renderedNumbers?: string;
	/** The types that the items' plain values had, as `listNotes` gives them. */
	typeNotes?: string;
	/** Whether the items are documents instead of change events. */
	documentsOnly: boolean;
	/** The operation types that can reach the workflow. */
	operationTypes: string[];
	/** What arrives for a document that stops meeting 'Conditions'. Absent where that cannot matter. */
	onNoLongerMatching?: 'ignore' | 'delete';
	/** Set if 'Trigger On' has deletes, and 'Filter Pipeline' passes none. */
	hidesDeletes?: boolean;
	/** `ServerFacts.deploymentId` of the watched server. */
	deploymentId: string;
	/** That server's processes at the time of the delivery. Release 0.1.0 did not store them. */
	processes?: ServerProcess[];
	database: string;
	collections: string[] | 'all';
}

const eventBytes = new WeakMap<TriggerOrigin, readonly Uint8Array[]>();

/** Keeps the BSON behind each item of a batch, for a Write that gets this very origin object. */
export function keepEventBytes(origin: TriggerOrigin, bytes: readonly Uint8Array[]): void {
	eventBytes.set(origin, bytes);
}

/** Undefined once the host has stored or copied the origin, as on its way to another process. */
export const eventBytesOf = (origin: TriggerOrigin): readonly Uint8Array[] | undefined =>
	eventBytes.get(origin);
