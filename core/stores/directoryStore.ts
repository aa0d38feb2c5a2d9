import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { type FileHandle, mkdir, open, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { messageOf, StreamsError } from '../support/errors';
import type { CheckpointStore } from './store';

/** A key stays one file name, whatever it holds. */
const fileNameOf = (key: string): string =>
	`${key.replace(/[^\w-]/g, (character) => `%${character.charCodeAt(0).toString(16)};`)}.json`;

/** Opens each appended text, and a line feed closes it, as in a JSON text sequence (RFC 7464). */
const SEPARATOR = '\x1e';
const MAX_APPENDED_LENGTH = 256 * 1024;

/** An append never creates the file. Linux flushes within the write, which saves a call. */
const FLUSHES_IN_WRITE = process.platform === 'linux';
const APPEND = constants.O_WRONLY | constants.O_APPEND | (FLUSHES_IN_WRITE ? constants.O_DSYNC : 0);

/**
 * An entry without its end was cut short, so its save never succeeded and nothing rests on it.
 * After a power cut, zeros may stand for what did not reach the disk.
 */
function latestText(content: string): string {
	const [first, ...appended] = content.split(SEPARATOR).map((part) => part.split('\0', 1)[0]);
	return appended.findLast((entry) => entry.endsWith('\n'))?.slice(0, -1) ?? first;
}

/**
 * One file: a text, and after it the later ones, of which the last counts. A delivery waits for
 * each save, and appending takes half as long as replacing the file.
 */
export class DirectoryStore implements CheckpointStore {
	readonly path: string;
	/** How much may be appended before the file is replaced. */
	private room = 0;
	/** A delivery need not wait for a flushed file to close, but Windows replaces no open one. */
	private closing?: Promise<void>;

	constructor(
		private readonly directory: string,
		key: string,
	) {
		this.path = join(directory, fileNameOf(key));
	}

	async load(): Promise<string | undefined> {
		try {
			return latestText(await readFile(this.path, 'utf8'));
		} catch (error) {
			if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
			throw this.unavailable('read', error);
		}
	}

	async save(text: string): Promise<void> {
		if (await this.append(text)) return;
		this.room = 0;
		await this.closing;
		await this.replace(text);
		this.room = MAX_APPENDED_LENGTH;
	}

	private async append(text: string): Promise<boolean> {
		const entry = `${SEPARATOR}${text}\n`;
		this.room -= entry.length;
		if (this.room < 0 || text.includes('\n')) return false;
		let file: FileHandle | undefined;
		try {
			file = await open(this.path, APPEND);
			await file.appendFile(entry);
			if (!FLUSHES_IN_WRITE) await file.sync();
			return true;
		} catch {
			// Replacing the file mends whatever went wrong, or says what it is.
			return false;
		} finally {
			this.closing = file?.close().catch(() => undefined);
		}
	}

	// Not `write-file-atomic`: it ignores the short write of a full disk and renames the stump.
	private async replace(text: string): Promise<void> {
		const draft = `${this.path}.${randomUUID()}.draft`;
		try {
			const write = (): Promise<void> => writeFile(draft, text, { mode: 0o600, flush: true });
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

	async close(): Promise<void> {
		await this.closing;
	}

	private unavailable(verb: string, error: unknown): StreamsError {
		return new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			`The checkpoint in ${this.directory} cannot be ${verb}: ${messageOf(error)}`,
			'Make that folder writable and free some space in it, or choose another checkpoint store.',
			{ cause: error },
		);
	}
}
