import { StreamsError } from '../../support/errors';

/** The names that lead to a field, from the top of the document. */
export type DocumentPath = readonly string[];

/** Each step costs the server's pipeline several of the levels that a command may nest. */
const MAX_STEPS = 20;

const EVENT_PREFIX =
	/^(?:fullDocument|fullDocumentBeforeChange|updateDescription\.updatedFields|documentKey)\./;

export const isPosition = (name: string): boolean => /^(?:0|[1-9]\d{0,8})$/.test(name);

export function refusePath(label: string, text: string, remedy: string): never {
	const message = `'${label}' cannot use the field "${text.slice(0, 100)}"`;
	throw new StreamsError('INVALID_OPTION', message, remedy);
}

/** Also takes `lines[0].sku` and `lines[].sku`, as expressions and schemas spell them. */
export function parseDocumentPath(text: string, label: string): DocumentPath {
	const dotted = text.replace(/\[(\d+)\]/g, '.$1').replaceAll('[]', '');
	const path = dotted.split('.');
	if (EVENT_PREFIX.test(dotted)) {
		const inDocument = dotted.replace(EVENT_PREFIX, '');
		refusePath(label, text, `Name it as it is in the document: "${inDocument}".`);
	}
	if (/^(["'`“‘]).*["'`”’]$/.test(text)) refusePath(label, text, 'Leave out the quotation marks.');
	if (path.some((name) => name === '' || name.startsWith('$') || /\p{Cc}/u.test(name))) {
		refusePath(label, text, 'Write a path such as ship.state. No name in it may begin with $.');
	}
	if (path.length > MAX_STEPS) refusePath(label, text, `Use at most ${MAX_STEPS} steps.`);
	return path;
}
