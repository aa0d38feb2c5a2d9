// An update's description names what it changed by dotted keys, such as "lines.2.qty", which a
// query cannot reach. These expressions match the keys as text.
import type { Document } from 'mongodb';

import { type DocumentPath, isPosition } from '../../settings/documentPath';

const POSITIONS = String.raw`(?:\.\d+)*`;

const escaped = (name: string): string => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** The first `length` names of the path, with any list positions that the path does not state. */
function pattern(path: DocumentPath, length: number): string {
	const step = (name: string, at: number): string =>
		escaped(name) + (isPosition(path[at + 1] ?? '') ? '' : POSITIONS);
	return `^${path.slice(0, length).map(step).join('\\.')}`;
}

/** Whether the key names the value that the first `length` names lead to, or an element of it. */
export const isKeyOf = (key: string, path: DocumentPath, length: number): Document => ({
	$regexMatch: { input: key, regex: `${pattern(path, length)}\\z` },
});

/** Whether the key names the field or something inside it. */
export const isKeyWithin = (key: string, path: DocumentPath): Document => ({
	$regexMatch: { input: key, regex: `${pattern(path, path.length)}(?:\\.|\\z)` },
});

/** A list of `{k, v}`, which is empty for an event that is no update. */
export const UPDATED_FIELDS: Document = {
	$objectToArray: { $ifNull: ['$updateDescription.updatedFields', {}] },
};
