import { type MongoClient, WriteConcern } from 'mongodb';

import type { WriteSettings } from './writeSettings';

/** Each part that the settings leave out stays as the URI has it. */
export function writeConcernFor(
	client: MongoClient,
	settings: WriteSettings,
): WriteConcern | undefined {
	const inherited = client.writeConcern;
	const w = settings.writeConcern.w ?? inherited?.w;
	const journal = settings.writeConcern.journal ?? inherited?.j;
	const wtimeoutMS = settings.writeConcern.wtimeoutMS ?? inherited?.wtimeout;
	if (w === undefined && journal === undefined && wtimeoutMS === undefined) return undefined;
	return new WriteConcern(w, wtimeoutMS, journal);
}
