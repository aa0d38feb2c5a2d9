import type { ClientSession, Db } from 'mongodb';

import { checkDatabaseName } from '../../mongo/namespace';
import { primaryDb } from '../../mongo/primaryDb';
import type { CommitHost } from '../model/commitHost';
import type { WriteContext } from '../model/request';
import type { CommitRecord } from './commitRecord';
import type { InputIdentity } from './inputIdentity';

export interface CommitLogView {
	/** The input's own record, and for a trigger batch its stream's from the first overlap on. */
	records: CommitRecord[];
	/** The high-water mark: records of the input's stream up to this position may be gone. */
	prunedThrough?: string;
}

/** One writer's records of what it has committed. */
export interface CommitLog {
	/** Discards every record when the switch is first seen on, and again only after it was off. */
	open(forceDelete: boolean): Promise<void>;
	/** In a transaction, a read also causes a conflict with any other that has overlapping input. */
	read(identity: InputIdentity, session?: ClientSession): Promise<CommitLogView>;
	save(identity: InputIdentity, record: CommitRecord, session?: ClientSession): Promise<void>;
	/** Drops records far behind what the trigger has acknowledged. */
	prune(identity: InputIdentity): Promise<void>;
}

/** The database for a writer's records, which must not vary with the items. There may be none. */
export function recordsDatabase(context: WriteContext, host: CommitHost): Db | undefined {
	const { client, connection, settings, origin } = context;
	const name = host.databaseVaries ? connection.database : settings.database || origin?.database;
	return name ? primaryDb(client, checkDatabaseName(name)) : undefined;
}
