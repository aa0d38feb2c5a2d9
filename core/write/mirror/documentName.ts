import { BSON, ObjectId } from 'mongodb';

import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { idKey, keyText } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';

/** The same for ids that the server holds equal. */
export const documentName = (target: Namespace, id: unknown): string =>
	`${namespaceText(target)}\0${keyText(idKey(id))}`;

export const nameOf = (write: PreparedWrite): string => documentName(write, write.statement.id);

/** Whether two ids agree in type and spelling too. */
export function isSameId(a: unknown, b: unknown): boolean {
	if (a instanceof ObjectId && b instanceof ObjectId) return a.equals(b);
	return Buffer.compare(BSON.serialize({ id: a }), BSON.serialize({ id: b })) === 0;
}
