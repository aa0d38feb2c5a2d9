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
