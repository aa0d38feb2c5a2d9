import { type ClientSession, type Collection, type Db, type Document, Long } from 'mongodb';
import { wholeDocument } from '../draw/documents';
import { COLLECTIONS, excludedPaths, type Settings, usesImages } from '../draw/settings';
import type { Write } from '../draw/writes';
import { type Change, History } from '../expect/history';
import { documentName } from '../expect/values';

export async function indexSeats(db: Db, names: string[]): Promise<void> {
	for (const name of names) await db.collection(name).createIndex({ seat: 1 }, { unique: true });
}

/** The lowest, so that a seat is taken again as soon as it is given up. */
async function freeSeat(documents: Collection, session: ClientSession): Promise<number> {
	const taken = await documents.distinct('seat', {}, { session });
	let seat = 0;
	while (taken.includes(seat)) seat++;
	return seat;
}

/** The watched database. It makes the changes, and keeps their history. */
export class Source {
	readonly history = new History();
	private version = 0;

	constructor(
		readonly db: Db,
		private readonly settings: Settings,
	) {}

	async create(names = COLLECTIONS): Promise<void> {
		const options = {
			...(this.settings.hasCollation && { collation: { locale: 'en', strength: 2 } }),
			...(usesImages(this.settings) && { changeStreamPreAndPostImages: { enabled: true } }),
		};
		await Promise.all(names.map((name) => this.db.createCollection(name, options)));
		if (this.settings.hasUniqueIndex) await indexSeats(this.db, names);
	}

	/** Returns the first time after all changes so far, as a 'Start Time'. */
	async begin(): Promise<string> {
		this.history.beginning = this.history.changes.length;
		const { t, i } = (await this.db.command({ ping: 1 })).operationTime;
		return JSON.stringify({ $timestamp: { t, i: i + 1 } });
	}

	async write(writes: Write[], isTransaction: boolean): Promise<void> {
		const applyAll = async (session: ClientSession): Promise<Change[]> => {
			const changes: Change[] = [];
			for (const write of writes) changes.push(await this.apply(write, session));
			return changes;
		};
		const changes = await this.db.client.withSession((session) =>
			isTransaction ? session.withTransaction(applyAll) : applyAll(session),
		);
		this.history.changes.push(...changes);
	}

	/** Drops one collection or the whole database, and creates the collections again. */
	async drop(only?: string): Promise<void> {
		await (only ? this.db.dropCollection(only) : this.db.dropDatabase());
		const names = only ? [only] : COLLECTIONS;
		this.noteDrops(names);
		await this.create(names);
	}

	/** Over the collection that has the new name. The old name is created again. */
	async rename(from: string, to: string): Promise<void> {
		const { history } = this;
		const moved = history.documentsAt().filter(({ collection }) => collection === from);
		await this.db.renameCollection(from, to, { dropTarget: true });
		history.mayRepeat = true;
		this.noteDrops([from, to]);
		for (const change of moved) {
			const name = documentName(to, change.id);
			history.changes.push({
				...change,
				type: 'insert',
				collection: to,
				name,
				version: ++this.version,
			});
		}
		await this.create([from]);
	}

	/** Those of this run's trigger only, which sends the database's name as its comment. */
	async killCursors(): Promise<number> {
		const own = { 'cursor.originatingCommand.comment': this.db.databaseName };
		const operations = await this.db.client
			.db('admin')
			.aggregate([{ $currentOp: { idleCursors: true } }, { $match: own }], { promoteLongs: false })
			.toArray();
		let killed = 0;
		for (const { ns, cursor } of operations) {
			const killCursors = ns.slice(ns.indexOf('.') + 1);
			killed += (await this.db.command({ killCursors, cursors: [Long.fromValue(cursor.cursorId)] }))
				.cursorsKilled.length;
		}
		return killed;
	}

	/** The collections that the source did not create. */
	async otherCollections(): Promise<string[]> {
		const all = await this.db.listCollections({}, { nameOnly: true }).toArray();
		return all.map(({ name }) => name).filter((name) => !COLLECTIONS.includes(name));
	}

	private noteDrops(names: string[]): void {
		for (const name of names) {
			this.history.changes.push({ type: 'drop', collection: name, name, version: ++this.version });
		}
	}

	private async apply(write: Write, session: ClientSession): Promise<Change> {
		const { type, collection, id } = write;
		const documents = this.db.collection(collection);
		const key: Document = { _id: id };
		const name = documentName(collection, id);
		const version = ++this.version;
		const projection = Object.fromEntries(excludedPaths(this.settings).map((path) => [path, 0]));
		const read = async (): Promise<Document | undefined> =>
			(await documents.findOne(key, { session, projection, promoteValues: false })) ?? undefined;
		const before = await read();
		const seat = this.settings.hasUniqueIndex && { seat: await freeSeat(documents, session) };
		if (write.type === 'delete') await documents.deleteOne(key, { session });
		else if (write.type === 'update') {
			const { update } = write;
			const versioned = Array.isArray(update)
				? [...update, { $set: { version, ...seat } }]
				: { ...update, $set: { ...update.$set, version, ...seat } };
			await documents.updateOne(key, versioned, { session });
		} else {
			const document = { ...key, ...wholeDocument(name, version, write.content), ...seat };
			if (type === 'insert') await documents.insertOne(document, { session });
			else await documents.replaceOne(key, document, { session });
		}
		return { type, collection, name, id, version, before, after: await read() };
	}
}
