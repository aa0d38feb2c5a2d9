import { join } from 'node:path';

import type { IExecuteFunctions } from 'n8n-workflow';

import { DirectoryStore } from '../../core/stores/directoryStore';
import { n8nDataFolder } from './fileAccess';

/** n8n's contexts have this field, but its types do not promise it. */
interface WithRestart {
	additionalData?: { restartExecutionId?: string };
}

/**
 * An execution that n8n retries, or takes up again after a wait or a restart, has an empty or old
 * copy of the static data. If a node changes that copy, n8n saves it over the current one.
 */
export function hasCurrentStaticData(context: Pick<IExecuteFunctions, 'getMode'>): boolean {
	const { additionalData } = context as WithRestart;
	return context.getMode() !== 'retry' && additionalData?.restartExecutionId === undefined;
}

/** The file that holds a checkpoint for the times when the static data cannot. */
export const journalFor = (key: string): DirectoryStore =>
	new DirectoryStore(join(n8nDataFolder(), 'mongodb-streams'), key);
