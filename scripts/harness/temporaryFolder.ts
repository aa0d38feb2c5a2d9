import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterOurDeath } from './afterOurDeath';

export interface TemporaryFolder {
	path: string;
	remove(): Promise<void>;
}

/** A new folder that goes when it is removed or when this process ends, whichever is first. */
export async function temporaryFolder(label: string): Promise<TemporaryFolder> {
	const path = await realpath(await mkdtemp(join(tmpdir(), `mongodb-streams-${label}-`)));
	// The pause lets the servers that write there die first.
	const callOff = afterOurDeath('sleep 1; rm -rf "$1"', path);
	return {
		path,
		async remove(): Promise<void> {
			await rm(path, { recursive: true, force: true, maxRetries: 5 });
			callOff();
		},
	};
}
