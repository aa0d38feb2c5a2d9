import type { Db, MongoClient } from 'mongodb';

/**
 * A database whose reads go to the primary, whatever the connection string prefers. A secondary can
 * lag, and would give outdated records, or hide a collection or document that is new.
 * A transaction takes its preference from the client and not from here, so it must name its own.
 */
export function primaryDb(client: MongoClient, name: string): Db {
	return client.db(name, { readPreference: 'primary' });
}
