import { splitCommaList } from '../../support/commaList';
import { StreamsError } from '../../support/errors';
import { type DocumentPath, parseDocumentPath, refusePath } from './documentPath';

const label = 'Exclude Fields';

function parseExcluded(text: string): DocumentPath {
	const path = parseDocumentPath(text, label);
	if (path[0] === '_id') refusePath(label, text, 'Every event names its document by _id.');
	if (text.includes(';')) refusePath(label, text, 'Put commas between the fields.');
	if (path.includes('*'))
		refusePath(label, text, 'Name each field, or the object that holds them.');
	if (path.slice(1).some((name) => /^\d+$/.test(name))) {
		refusePath(
			label,
			text,
			'Leave the number out: cards.pin excludes the pin of every card in a list. If the number is a name, exclude the object that holds it.',
		);
	}
	return path;
}

export function parseExcludeFields(given: unknown): DocumentPath[] {
	const lines = [given].flat().flatMap((entry: unknown) => {
		if (typeof entry === 'string') return entry.split(/[\r\n]+/);
		throw new StreamsError(
			'INVALID_OPTION',
			`'${label}' is not text`,
			'Give the names of the fields, with commas between them.',
		);
	});
	const paths = lines.flatMap(splitCommaList).filter(Boolean).map(parseExcluded);
	const names = [...new Set(paths.map((path) => path.join('.')))];
	// The server refuses a path beside one that holds it.
	return names
		.filter((name) => !names.some((other) => name.startsWith(`${other}.`)))
		.map((name) => name.split('.'));
}
