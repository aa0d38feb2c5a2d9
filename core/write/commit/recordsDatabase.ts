import type { Db } from 'mongodb';

import { checkDatabaseName } from '../../mongo/namespace';
import type { WriteContext } from '../model/request';
import type { CommitHost } from '../model/commitHost';

/** The same for every part of a batch, wherever its items go. Undefined if there is none such. */
export function recordsDatabase(context: WriteContext, host: CommitHost): Db | undefined {
	const { client, connection, settings, origin } = context;
	const name = host.databaseVaries ? connection.database : settings.database || origin?.database;
	return name ? client.db(checkDatabaseName(name)) : undefined;
}
