import type { Db } from 'mongodb';

import { checkDatabaseName } from '../connection/namespace';
import type { WriteContext } from '../write/request';
import type { CommitHost } from './commitHost';

/** The same for every part of a batch, wherever its items go. Undefined if there is none such. */
export function recordsDatabase(context: WriteContext, host: CommitHost): Db | undefined {
	const { client, connection, settings, origin } = context;
	const name = host.databaseVaries ? connection.database : settings.database || origin?.database;
	return name ? client.db(checkDatabaseName(name)) : undefined;
}
