import type { Steps } from '../../support/steps';

/**
 * Plain JSON has a decimal as text, and "1.459" alone could also mean 1459. So the trigger lists
 * the number texts that it wrote itself, and a Write behind it takes exactly those as they stand.
 * The list holds texts and not field names, since nodes in between rename and move fields.
 */
const textsByItem = new WeakMap<object, string[]>();

/** Set only during a step of `notingRenderedNumbers`, which spares each decoder a parameter. */
let current: string[] | undefined;

/** Returns the text, which a decoder has made from a number. */
export function renderedNumber(text: string): string {
	current?.push(text);
	return text;
}

/** Decodes one item, and remembers the number texts that went into it. */
export function* notingRenderedNumbers<Item extends object | undefined>(
	decoding: Steps<Item>,
): Steps<Item> {
	const texts: string[] = [];
	for (;;) {
		let step: IteratorResult<void, Item>;
		current = texts;
		try {
			step = decoding.next();
		} finally {
			current = undefined;
		}
		if (step.done) {
			if (step.value && texts.length > 0) textsByItem.set(step.value, texts);
			return step.value;
		}
		yield;
	}
}

/** One text with spaces, which costs nothing to clone with each message. Undefined if empty. */
export function listRenderedNumbers(items: readonly object[]): string | undefined {
	return items.flatMap((item) => textsByItem.get(item)?.join(' ') ?? []).join(' ') || undefined;
}

/** Whether a text is in such a list. The list is split only when the first text is asked about. */
export function renderedNumberTest(list = ''): (text: string) => boolean {
	let texts: Set<string> | undefined;
	return (text) => (texts ??= new Set(list.split(' '))).has(text);
}
