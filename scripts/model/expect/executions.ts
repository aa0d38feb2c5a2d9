import { BSON, type Document } from 'mongodb';
import type { Settings } from '../draw/settings';
import { documentName } from './values';

/** An item of the trigger, read without the product's help. */
export interface Arrival {
	name: string;
	/** Unknown when only documents are output. */
	type?: string;
	/** That of an update or a replacement, and 0 where the item does not tell which change it is. */
	version: number;
	document?: Document;
	before?: Document;
	json: string;
}

export interface Execution {
	arrivals: Arrival[];
	/** How many crashes came before it. */
	crashes: number;
	write?: 'succeeded' | 'failed';
	/** What the trigger was told, once it has ended. */
	status?: 'succeeded' | 'failed' | 'interrupted';
}

export function readArrival(item: Document, settings: Settings): Arrival {
	const json = JSON.stringify(item);
	const read = BSON.EJSON.parse(json, { relaxed: false }) as Document;
	if (settings.publishFullDocumentOnly)
		return { name: read.name, version: 0, document: read, json };
	const { operationType: type, ns, documentKey, fullDocument, updateDescription } = read;
	const changed = type === 'replace' ? fullDocument : updateDescription?.updatedFields;
	return {
		name: documentName(ns.coll, documentKey?._id),
		type,
		version: Number(changed?.version ?? 0),
		document: fullDocument ?? undefined,
		before: read.fullDocumentBeforeChange ?? undefined,
		json,
	};
}

/** The flat item that the workflow makes of an arrival, for every job but the mirror. */
export function rowOf({ name, version, document }: Arrival): Document {
	const error = document?.error;
	return {
		name,
		change: version,
		version: Number(document?.version ?? version),
		...(error !== undefined && { error: BSON.EJSON.serialize({ error }).error }),
	};
}
