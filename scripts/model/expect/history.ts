import type { Document } from 'mongodb';

/** One change of the source. The documents are as the server returned them to the writer. */
export interface Change {
	type: 'insert' | 'update' | 'replace' | 'delete' | 'drop';
	collection: string;
	name: string;
	id?: unknown;
	/** Rises with each change, which writes it into the document. */
	version: number;
	before?: Document;
	after?: Document;
}

export class History {
	readonly changes: Change[] = [];
	/** How many changes came before the trigger's start point. */
	beginning = 0;
	/** After a rename or an edit of the trigger, events may come again, and only the target is judged. */
	mayRepeat = false;

	/** The last change of each document that exists after the first `count` changes. */
	documentsAt(count = this.changes.length): Change[] {
		const latest = new Map<string, Change>();
		for (const change of this.changes.slice(0, count)) {
			latest.set(change.name, change);
			if (change.type !== 'drop') continue;
			for (const [name, { collection }] of latest) {
				if (collection === change.collection) latest.delete(name);
			}
		}
		return [...latest.values()].filter(({ after }) => after);
	}

	/** All that a reader can have found since that change. Undefined stands for no document. */
	statesSince({ name, collection, version }: Change): Array<Document | undefined> {
		return this.changes
			.filter((later) => later.version >= version)
			.filter((later) => later.name === name || later.name === collection)
			.map(({ after }) => after);
	}
}
