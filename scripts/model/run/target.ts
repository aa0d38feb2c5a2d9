import type { Db, Document, MongoServerError } from 'mongodb';

import { IDS } from '../draw/documents';
import { COLLECTIONS, type Settings, watchedCollections } from '../draw/settings';
import { mirrored, type Stored } from '../expect/checkTarget';
import type { History } from '../expect/history';
import { documentName } from '../expect/values';
import { indexSeats } from './source';

export const ROWS = 'rows';

/** The database that Write writes to. */
export class Target {
	private readonly names: string[];

	constructor(
		readonly db: Db,
		private readonly settings: Settings,
	) {
		this.names = settings.job === 'mirror' ? COLLECTIONS : [ROWS];
	}

	/** Gives it what the job needs to find there at the trigger's start point. */
	async create(history: History): Promise<void> {
		const { job, startupMode } = this.settings;
		await Promise.all(this.names.map((name) => this.db.createCollection(name)));
		if (this.settings.hasUniqueIndex) await indexSeats(this.db, this.names);
		if (job === 'mirror' && startupMode !== 'copyExisting') {
			for (const { collection, after } of mirrored(history, this.settings)) {
				await this.db.collection(collection).insertOne(after as Document);
			}
		}
		if (this.settings.removeExtraDocuments) {
			const extra: Document = { _id: 'j', seat: 0 };
			for (const name of this.names) await this.db.collection(name).insertOne(extra);
		}
		if (job === 'delete') {
			const ids = [undefined, 'last', ...IDS.map(([id]) => id)];
			const rows = COLLECTIONS.flatMap((name) =>
				ids.map((id) => ({ name: documentName(name, id) })),
			);
			await this.db.collection(ROWS).insertMany(rows);
		}
	}

	/** While this is on, the server refuses about half of the items. */
	async setRefusing(isOn: boolean): Promise<void> {
		const field = this.settings.rollupOf === 'documents' ? 'count' : 'version';
		const validator = isOn ? { [field]: { $not: { $mod: [2, 0] } } } : {};
		for (const collMod of this.names) {
			await this.db.command({ collMod, validator }).catch((error: MongoServerError) => {
				const wasDropped = this.settings.followsDrops && error.codeName === 'NamespaceNotFound';
				if (!wasDropped) throw error;
			});
		}
	}

	async read(): Promise<Stored[]> {
		const stored: Stored[] = [];
		const names = this.settings.job === 'mirror' ? watchedCollections(this.settings) : this.names;
		for (const collection of names) {
			const documents = await this.db
				.collection(collection)
				.find({}, { promoteValues: false })
				.toArray();
			stored.push(...documents.map((document) => ({ collection, document })));
		}
		return stored;
	}
}
