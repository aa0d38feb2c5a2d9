import { noteTaker, noteTakerOf } from '../notes/noteTaker';

/**
 * Plain JSON has a decimal as text, and "1.459" alone could also mean 1459. So the trigger lists
 * the number texts that it wrote itself, and a Write behind it takes exactly those as they stand.
 * Unlike a type note, this holds for a field that a node in between has renamed.
 */
export function renderedNumber(text: string): string {
	const taker = noteTaker(false);
	if (taker) (taker.numberTexts ??= []).push(text);
	return text;
}

/** One text with spaces, which costs nothing to clone with each message. Undefined if empty. */
export function listRenderedNumbers(items: readonly object[]): string | undefined {
	const texts = items.flatMap((item) => noteTakerOf(item)?.numberTexts?.join(' ') ?? []);
	return texts.join(' ') || undefined;
}

/** Whether a text is in such a list. The list is split only when the first text is asked about. */
export function renderedNumberTest(list = ''): (text: string) => boolean {
	let texts: Set<string> | undefined;
	return (text) => (texts ??= new Set(list.split(' '))).has(text);
}
