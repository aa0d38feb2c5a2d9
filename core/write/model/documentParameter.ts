import type { Steps } from '../../support/steps';
import { Encoder } from '../../values/bson/encode';
import { documentAt } from '../../values/ejson/fromBson';
import { readPasted } from '../../values/parseLiteral';
import { asBuffer } from '../../values/bson/rawDocument';

/** An item that is still the text of a typed document, since reading that may take several steps. */
export class DocumentText {
	constructor(
		private readonly text: string,
		private readonly finish = (json: unknown): unknown => json,
	) {}

	/** The same text, whose item goes through `change` once it is read. */
	followedBy(change: (json: unknown) => unknown): DocumentText {
		return new DocumentText(this.text, (json) => change(this.finish(json)));
	}

	/** The item that it stands for. `JSON.parse` would round its long numbers. */
	*read(): Steps<unknown> {
		const value = (yield* readPasted(this.text, 'Document')) ?? null;
		const bytes = yield* new Encoder().encode({ value });
		return this.finish((yield* documentAt(asBuffer(bytes), 0, true)).value);
	}
}

/** What `itemAt` gives for the value of the 'Document' parameter. */
export const documentParameterItem = (value: unknown): unknown =>
	typeof value === 'string' ? new DocumentText(value) : value;

/** The JSON of what `itemAt` gave. */
export function* readItem(item: unknown): Steps<unknown> {
	return item instanceof DocumentText ? yield* item.read() : item;
}
