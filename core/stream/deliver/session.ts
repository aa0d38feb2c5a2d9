import type { Document } from 'mongodb';

import type { ServerFacts } from '../../mongo/serverFacts';
import type { StreamHost } from '../model/host';
import type { ItemShape } from '../read/itemShape';
import type { Checkpointer } from '../checkpoint/checkpointer';
import type { ReadContext } from '../read/page';
import type { StreamSettings } from '../settings/streamSettings';
import type { StreamConnection } from '../read/streamConnection';

/** What the parts of a stream share, from opening its checkpoint to letting go of it. */
export interface StreamSession {
	host: StreamHost;
	settings: StreamSettings;
	connection: StreamConnection;
	checkpointer: Checkpointer;
	shape: ItemShape;
	/** As they were when the run was opened. */
	serverFacts: ServerFacts;
	warnings: string[];
	signal: AbortSignal;
	/** Ends the run from one of its background tasks. */
	fail(error: unknown): void;
}

export async function readContext(
	{ connection, settings, signal }: Pick<StreamSession, 'connection' | 'settings' | 'signal'>,
	shapingStages: Document[],
): Promise<ReadContext> {
	return { server: await connection.get(), settings, shapingStages, signal };
}
