import { type AbstractCursor, BSON, type Db, type Document } from 'mongodb';
import type { Evidence, Table } from './checker';
import { BUCKETS, MIRROR, ROLLUP, SOURCE } from './laneWorkflow';

/** Where a collection is filled before it is swapped in. It is not watched. */
export const STAGING = 'next';
const WRITER_LOG = 'writer_log';

/** Canonical Extended JSON, so that a changed type or field order is a difference too. */
async function documentsOf(db: Db, name: string): Promise<Table> {
	const documents = await db.collection(name).find({}, { promoteValues: false }).toArray();
	const textOf = (value: unknown): string => BSON.EJSON.stringify(value, { relaxed: false });
	return new Map(documents.map((document) => [textOf(document._id), textOf(document)]));
}

/** Each collection's validator, indexes and documents, without the product's own collections. */
export async function readDatabase(db: Db): Promise<Table> {
	const table = new Map<string, string>();
	for await (const { name, options } of db.listCollections(
		{ name: /^[^_]/ },
		{ nameOnly: false },
	)) {
		if (name === STAGING) continue;
		table.set(`${name} validator`, JSON.stringify(options?.validator ?? {}));
		// The mirror may drop a collection between the two questions, and is then asked again.
		for (const index of await db
			.collection(name)
			.indexes()
			.catch(() => []))
			table.set(`${name} index ${index.name}`, JSON.stringify(index));
		for (const [id, text] of await documentsOf(db, name)) table.set(`${name} ${id}`, text);
	}
	return table;
}

export async function readGroups(groups: AbstractCursor<Document>): Promise<Table> {
	const table = new Map<string, string>();
	for await (const { row, count, sum, min, max } of groups) {
		const key = `row ${row}`;
		table.set(key, `${table.get(key) ?? ''}(count ${count}, sum ${sum}, from ${min} to ${max})`);
	}
	return table;
}

/** `$group` over these collections as they are now. */
export function groupsByRow(db: Db, [first, ...others]: string[]): Promise<Table> {
	const figures = { sum: { $sum: '$seat' }, min: { $min: '$seat' }, max: { $max: '$seat' } };
	return readGroups(
		db
			.collection(first)
			.aggregate([
				...others.map((name) => ({ $unionWith: name })),
				{ $group: { _id: '$row', count: { $sum: 1 }, ...figures } },
				{ $set: { row: '$_id' } },
			]),
	);
}

function figuresOf(groups: Document[]): Table {
	const table = new Map<string, string>();
	for (const { operationType, bucket, count, steps, ids } of groups) {
		const key = `${operationType}/${bucket}`;
		// Two documents for one group must not pass as one.
		table.set(key, `${table.get(key) ?? ''}(count ${count}, steps ${steps}, ids ${ids})`);
	}
	return table;
}

async function groupWriterLog(db: Db, lives: Evidence['lives']): Promise<Document[]> {
	const log = db.collection(WRITER_LOG);
	await log.deleteMany({});
	await log.insertMany([...lives].map(([id, operation]) => ({ id, operation })));
	const step = { $cond: [{ $eq: ['$operation', 'delete'] }, 0, { $add: ['$index', 1] }] };
	return await log
		.aggregate([
			{ $unwind: { path: '$operation', includeArrayIndex: 'index' } },
			{
				$group: {
					_id: { operationType: '$operation', bucket: { $mod: ['$id', BUCKETS] } },
					count: { $sum: 1 },
					steps: { $sum: step },
					ids: { $sum: '$id' },
				},
			},
			{ $replaceWith: { $mergeObjects: ['$$ROOT', '$_id'] } },
		])
		.toArray();
}

/** The part of the evidence that is in MongoDB. */
export async function readTables(
	db: Db,
	lives: Evidence['lives'],
): Promise<Pick<Evidence, 'source' | 'mirror' | 'expectedGroups' | 'rollup'>> {
	return {
		source: await documentsOf(db, SOURCE),
		mirror: await documentsOf(db, MIRROR),
		expectedGroups: figuresOf(await groupWriterLog(db, lives)),
		rollup: figuresOf(await db.collection(ROLLUP).find().toArray()),
	};
}
