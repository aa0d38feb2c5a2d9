import { StreamsError } from '../support/errors';

const MAX_DATABASE_NAME_BYTES = 63;

export function checkDatabaseName(name: string): string {
	if (name === '') {
		throw new StreamsError(
			'INVALID_OPTION',
			'No database is set',
			"Choose one under 'Database', or name one in the credential.",
		);
	}
	if (/[/\\. "$\0]/.test(name) || Buffer.byteLength(name) > MAX_DATABASE_NAME_BYTES) {
		throw new StreamsError(
			'INVALID_OPTION',
			`"${name.slice(0, 80)}" cannot be the name of a database`,
			`Use at most ${MAX_DATABASE_NAME_BYTES} bytes, with no space and none of / \\ . " $`,
		);
	}
	return name;
}

export function checkCollectionName(name: string): string {
	if (name === '') {
		throw new StreamsError(
			'INVALID_OPTION',
			'No collection is set',
			"Name one under 'Collection', or end the connection string's path in /database.collection.",
		);
	}
	if (/[$\0]|^system\.|^\./.test(name)) {
		throw new StreamsError(
			'INVALID_OPTION',
			`"${name.slice(0, 80)}" cannot be the name of a collection`,
			'Use a name that holds no $ and starts with neither "system." nor a dot.',
		);
	}
	return name;
}

export type CollectionList = string[] | 'all';

const ESCAPABLE = ',\\* ';

function refuse(message: string): never {
	throw new StreamsError(
		'INVALID_OPTION',
		`'Collection' ${message}`,
		'Give names with commas between them, or * alone for all. Put a backslash before a comma, a backslash, a * or an outer space that belongs to a name.',
	);
}

/** Sorted and without repeats, so that two spellings of one list are equal. */
export function parseCollectionList(text: string): CollectionList {
	if (text.trim() === '*') return 'all';
	if (text.trim() === '') checkCollectionName('');
	const names = new Set<string>();
	let name = '';
	let spaces = '';
	const endName = (): void => {
		if (name === '') refuse('has an empty name in its list');
		names.add(checkCollectionName(name));
		name = spaces = '';
	};
	for (const [token] of text.matchAll(/\\[^]?|[^]/g)) {
		if (token === ',') endName();
		else if (/^\s$/.test(token)) spaces += name === '' ? '' : token;
		else {
			if (token === '\\') refuse('ends in a backslash');
			const character = token.at(-1) as string;
			if (token.length === 2 && !ESCAPABLE.includes(character)) refuse(`has the escape ${token}`);
			name += spaces + character;
			spaces = '';
		}
	}
	endName();
	const broken = [...names].find((candidate) => /[\r\n]/.test(candidate));
	if (broken !== undefined) refuse('has a line break inside a name');
	return [...names].sort();
}

/** One name as the list syntax needs it. */
export function escapeCollectionName(name: string): string {
	return name.replace(/[,\\]|^\*$|^ | $/g, '\\$&');
}

export function describeCollections(list: CollectionList): string {
	return list === 'all' ? '*' : list.map(escapeCollectionName).join(',');
}
