import type { Document } from 'mongodb';

import type { ServerFacts } from '../connection/serverFacts';
import type { StreamHost } from './host';
import type { ItemShape } from './itemShape';
import type { Progress } from './progress/progress';
import type { ReadContext } from './read/page';
import type { StreamSettings } from './settings/streamSettings';
import type { StreamConnection } from './streamConnection';

/** What the parts of a stream share, from opening its checkpoint to letting go of it. */
export interface Run {
	host: StreamHost;
	settings: StreamSettings;
	connection: StreamConnection;
	progress: Progress;
	shape: ItemShape;
	/** As they were when the run was opened. */
	serverFacts: ServerFacts;
	warnings: string[];
	signal: AbortSignal;
	/** Ends the run from one of its background tasks. */
	fail(error: unknown): void;
}

export async function readContext(
	{ connection, settings, signal }: Pick<Run, 'connection' | 'settings' | 'signal'>,
	shapingStages: Document[],
): Promise<ReadContext> {
	return { server: await connection.get(), settings, shapingStages, signal };
}
