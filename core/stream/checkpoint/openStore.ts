import { isDeepStrictEqual } from 'node:util';

import type { Db } from 'mongodb';

import { primaryDb } from '../../mongo/primaryDb';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { CollectionStore } from '../../stores/collectionStore';
import { DirectoryStore } from '../../stores/directoryStore';
import type { CheckpointStore } from '../../stores/store';
import type { StreamHost } from '../model/host';
import { type Server, type StreamConnection, withDeadline } from '../read/streamConnection';
import type { StreamSettings } from '../settings/streamSettings';
import {
	formatCheckpoint,
	isSameStream,
	laterCheckpoint,
	movedToOf,
	type StorePlace,
	type StreamCheckpoint,
} from './streamCheckpoint';

const NOT_NOTED =
	"The default store cannot be written, so after a change of 'Checkpoint Store' the trigger would begin at 'Start From'. Keep the present store.";

async function storeAt(
	host: StreamHost,
	{ checkpointStore, checkpointLocation, checkpointName }: StorePlace,
	database: () => Promise<Db>,
): Promise<CheckpointStore> {
	switch (checkpointStore) {
		case 'staticData':
			return host.ownStore;
		case 'directory':
			return new DirectoryStore(
				await host.allowedDirectory(checkpointLocation),
				host.checkpointKey,
			);
		case 'collection':
			return new CollectionStore(database, checkpointName || host.checkpointKey);
	}
}

export async function openStore(
	host: StreamHost,
	settings: StreamSettings,
	connection: StreamConnection,
): Promise<CheckpointStore> {
	const database = async (): Promise<Db> =>
		primaryDb((await connection.get()).client, settings.checkpointDatabase);
	const store = await storeAt(host, settings, database);
	if (!(store instanceof CollectionStore)) return store;
	return {
		load: () => withDeadline(store.load()),
		save: (text) => withDeadline(store.save(text)),
		close: () => store.close(),
	};
}

function unlessForbidden(error: unknown): undefined {
	if (serverCodeOf(error) === ServerCode.unauthorized) return undefined;
	throw error;
}

/**
 * Someone who chooses another kind of store or database expects to keep their place, and someone who
 * chooses another name or folder expects a new one. The host's own store knows where it was kept.
 */
export async function loadAcrossStores(
	host: StreamHost,
	store: CheckpointStore,
	{ client }: Server,
	settings: StreamSettings,
): Promise<string | undefined> {
	const peek = async (place: StorePlace): Promise<string | undefined> => {
		const last = await storeAt(host, place, async () =>
			primaryDb(client, place.checkpointDatabase),
		);
		return await (last instanceof CollectionStore ? withDeadline(last.peek()) : last.load());
	};
	let here = await store.load();
	if (
		settings.checkpointStore === 'collection' &&
		settings.checkpointDatabase !== settings.database
	) {
		here ??= await peek({ ...settings, checkpointDatabase: settings.database }).catch(
			unlessForbidden,
		);
	}
	const own = store === host.ownStore ? here : await loadOwn(host, here !== undefined);
	const movedTo = movedToOf(own);
	const isSameKind = movedTo?.checkpointStore === settings.checkpointStore;
	if (isSameKind && movedTo.checkpointDatabase === settings.checkpointDatabase) return here;
	const left = (movedTo && (await peek(movedTo))) ?? own;
	if (here === undefined || store === host.ownStore) return left;
	return isSameStream(left, here) ? laterCheckpoint(here, left) : here;
}

/** A host whose own store is out of order can still run on a checkpoint that is kept elsewhere. */
async function loadOwn(host: StreamHost, isDispensable: boolean): Promise<string | undefined> {
	const loading = host.ownStore.load();
	return await (isDispensable ? loading.catch(() => undefined) : loading);
}

/**
 * Leaves word in the host's own store, so that a change of store finds the checkpoint, and an
 * outdated one there is not taken up again. Version 1 leaves an empty store empty.
 */
export async function noteStore(
	host: StreamHost,
	settings: StreamSettings,
	checkpoint: StreamCheckpoint,
): Promise<void> {
	const { checkpointStore, checkpointLocation, checkpointName, checkpointDatabase } = settings;
	if (checkpointStore === 'staticData') return;
	let own: string | undefined;
	try {
		own = await host.ownStore.load();
	} catch {
		// What cannot be read must not be overwritten, and the chosen store works without the note.
		return;
	}
	const movedTo = { checkpointStore, checkpointLocation, checkpointName, checkpointDatabase };
	if (isDeepStrictEqual(movedToOf(own), movedTo)) return;
	const save = (): Promise<void> =>
		host.ownStore.save(formatCheckpoint({ ...checkpoint, movedTo }));
	if (own !== undefined) await save();
	else if (settings.version > 1) await save().catch(() => host.log('warn', NOT_NOTED));
}
