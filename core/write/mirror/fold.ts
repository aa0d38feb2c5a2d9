import { Pacer } from '../../support/pacer';
import { EncodedDocument } from '../../values/bson/encode';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { PreparedItem, PreparedWrite } from '../statements/prepare';
import type { Statement } from '../statements/statement';
import { isSameId, nameOf } from './documentName';

/** An event waits for so many later ones. Then it is sent, while the rest is still being prepared. */
const WINDOW = 500;

const isDelete = ({ statement }: PreparedWrite): boolean => statement.kind === 'delete';

const isInsert = ({ statement }: PreparedWrite): boolean =>
	statement.event?.operationType === 'insert';

/** Whether the write alone decides its document's state. Under a collation that document is not known. */
const decidesState = (write: PreparedWrite): boolean =>
	(isDelete(write) || write.statement.document !== undefined) &&
	write.statement.filterKey === undefined &&
	!write.hasCollation;

const overwrites = (write: PreparedWrite, earlier: PreparedWrite): boolean =>
	decidesState(write) &&
	write.settings === earlier.settings &&
	isSameId(write.statement.id, earlier.statement.id);

/** The last write. It names the document's insert, by which a new ID is told from a twin. */
function standIn(writes: PreparedWrite[]): PreparedWrite {
	const last = writes[writes.length - 1];
	const insert = writes.findLast(isInsert);
	if (!insert || insert === last) return last;
	return { ...last, statement: { ...last.statement, event: insert.statement.event } };
}

/** The server takes half as long for an insert. Only the source's own bytes surely hold the key's `_id`. */
function asInsert(write: PreparedWrite): PreparedWrite {
	const { document } = write.statement;
	if (!(document instanceof EncodedDocument) || !decidesState(write)) return write;
	const statement: Statement = { ...write.statement, kind: 'insert', body: document };
	return { ...write, statement, bson: document.bytes };
}

interface Waiting {
	write: PreparedWrite;
	name: string;
	/** The writes that are folded with this one, and itself. */
	writes: PreparedWrite[];
}

/**
 * Leaves out each event that a later one of its document overwrites, and works out what its outcome
 * would have been. Only for a transaction, where nobody sees the states in between.
 */
export class Fold {
	/** Each is one document's events in their order, of which only the last is sent. */
	private readonly folded: PreparedWrite[][] = [];
	private readonly byDocument = new Map<string, PreparedWrite[]>();
	private readonly waiting: Waiting[] = [];

	/** With `expectsNew`, a document that begins with its insert is refused if the target has it. */
	constructor(private readonly expectsNew: boolean) {}

	/** In the order of the last events, in which the source's unique indexes took them. */
	async *lastStates(items: AsyncIterable<PreparedItem>): AsyncGenerator<PreparedItem> {
		const pacer = new Pacer();
		for await (const item of items) {
			if ('statement' in item) {
				const due = this.waiting.push(this.fold(item)) > WINDOW && this.takeOldest();
				if (due) yield due;
				else if (pacer.isDue()) await pacer.pause();
				continue;
			}
			// An ordered write ends at a fault, so no event after it may stand for one before it.
			if (isFault(item.outcome)) yield* this.takeAll();
			yield item;
		}
		yield* this.takeAll();
	}

	/** The outcome of a document's last event tells whether it was there before the first. */
	settle(outcomes: Map<number, ItemOutcome>): void {
		for (const writes of this.folded) {
			const sent = outcomes.get(writes[writes.length - 1].index);
			if (!sent || isFault(sent)) continue;
			let exists = sent.status === 'updated' || sent.status === 'deleted';
			for (const write of writes) {
				const [found, missing] = isDelete(write)
					? (['deleted', 'unmatched'] as const)
					: (['updated', 'inserted'] as const);
				outcomes.set(write.index, {
					status: exists ? found : missing,
					id: write.statement.id,
					...(sent.uncertain && write === writes[0] && { uncertain: true }),
				});
				exists = !isDelete(write);
			}
		}
	}

	private fold(write: PreparedWrite): Waiting {
		const name = nameOf(write);
		const earlier = this.byDocument.get(name);
		if (earlier && overwrites(write, earlier[0])) {
			if (earlier.push(write) === 2) this.folded.push(earlier);
			return { write, name, writes: earlier };
		}
		const writes = [write];
		if (decidesState(write)) this.byDocument.set(name, writes);
		else this.byDocument.delete(name);
		return { write, name, writes };
	}

	/** Undefined if a later event has overwritten it. */
	private takeOldest(): PreparedWrite | undefined {
		const { write, name, writes } = this.waiting.shift() as Waiting;
		if (write !== writes[writes.length - 1]) return undefined;
		if (this.byDocument.get(name) === writes) this.byDocument.delete(name);
		const sent = standIn(writes);
		return this.expectsNew && isInsert(writes[0]) ? asInsert(sent) : sent;
	}

	private takeAll(): PreparedWrite[] {
		return [...this.waiting].flatMap(() => this.takeOldest() ?? []);
	}
}
