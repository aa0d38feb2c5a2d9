import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { messageOf, StreamsError } from '../errors';
import type { CheckpointStore } from './store';

/** A key stays one file name, whatever it holds. */
const fileNameOf = (key: string): string =>
	`${key.replace(/[^\w-]/g, (character) => `%${character.charCodeAt(0).toString(16)};`)}.json`;

export class DirectoryStore implements CheckpointStore {
	readonly path: string;

	constructor(
		private readonly directory: string,
		key: string,
	) {
		this.path = join(directory, fileNameOf(key));
	}

	async load(): Promise<string | undefined> {
		try {
			return await readFile(this.path, 'utf8');
		} catch (error) {
			if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
			throw this.unavailable('read', error);
		}
	}

	// Not `write-file-atomic`: it ignores the short write of a full disk and renames the stump.
	async save(text: string): Promise<void> {
		const draft = `${this.path}.${randomUUID()}.draft`;
		try {
			const write = (): Promise<void> => writeFile(draft, text, { mode: 0o600, flush: true });
			// A delivery waits for this, so the folder is made only when it turns out to be missing.
			await write().catch(async (error: NodeJS.ErrnoException) => {
				if (error.code !== 'ENOENT') throw error;
				await mkdir(this.directory, { recursive: true });
				await write();
			});
			await rename(draft, this.path);
		} catch (error) {
			await rm(draft, { force: true }).catch(() => undefined);
			throw this.unavailable('written', error);
		}
	}

	async close(): Promise<void> {}

	private unavailable(verb: string, error: unknown): StreamsError {
		return new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			`The checkpoint in ${this.directory} cannot be ${verb}: ${messageOf(error)}`,
			'Make that folder writable and free some space in it, or choose another checkpoint store.',
		);
	}
}
