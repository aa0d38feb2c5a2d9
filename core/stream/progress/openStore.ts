import { CollectionStore } from '../../checkpoint/collectionStore';
import { DirectoryStore } from '../../checkpoint/directoryStore';
import type { CheckpointStore } from '../../checkpoint/store';
import type { StreamHost } from '../host';
import type { StreamSettings } from '../settings/streamSettings';
import { answered, type StreamConnection } from '../streamConnection';

export async function openStore(
	host: StreamHost,
	settings: StreamSettings,
	connection: StreamConnection,
): Promise<CheckpointStore> {
	switch (settings.checkpointStore) {
		case 'staticData':
			return host.ownStore;
		case 'directory':
			return new DirectoryStore(
				await host.allowedDirectory(settings.checkpointLocation),
				host.checkpointKey,
			);
		case 'collection': {
			const store = new CollectionStore(
				async () => (await connection.get()).client.db(settings.database),
				settings.checkpointName || host.checkpointKey,
			);
			return {
				load: () => answered(store.load()),
				save: (text) => answered(store.save(text)),
				close: () => store.close(),
			};
		}
	}
}
