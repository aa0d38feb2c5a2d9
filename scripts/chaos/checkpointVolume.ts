import { chmod, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterOurDeath } from '../harness/afterOurDeath';
import { runCommand } from '../harness/runCommand';
import type { Teardown } from '../harness/teardown';
import { temporaryFolder } from '../harness/temporaryFolder';
import { waitFor } from '../harness/waitFor';

const SIZE_BYTES = 32 * 1024 * 1024;

export type Breakage = 'full' | 'read-only';

const succeeds = (command: string, args: string[]): Promise<boolean> =>
	runCommand(command, args).then(
		() => true,
		() => false,
	);

/** A folder for checkpoints that can be made full or read-only: a small tmpfs, where permitted. */
export class CheckpointVolume {
	private constructor(
		readonly path: string,
		private readonly isMounted: boolean,
	) {}

	static async create(teardown: Teardown): Promise<CheckpointVolume> {
		const folder = await temporaryFolder('checkpoints');
		teardown.add(() => folder.remove());
		const path = join(folder.path, 'volume');
		await mkdir(path);
		const tmpfs = ['-t', 'tmpfs', '-o', `size=${SIZE_BYTES}`, 'tmpfs'];
		const isMounted = await succeeds('mount', [...tmpfs, path]);
		if (isMounted) {
			const callOff = afterOurDeath('umount -l "$1"', path);
			teardown.add(() => runCommand('umount', ['-l', path]).then(callOff));
		}
		return new CheckpointVolume(path, isMounted);
	}

	/** Why this cannot be done on this machine, or undefined if it can. */
	obstacle(breakage: Breakage): string | undefined {
		if (this.isMounted) return undefined;
		if (breakage === 'full') return 'mounting a tmpfs is not permitted here';
		const isRoot = process.getuid?.() === 0;
		return isRoot ? 'mounting a tmpfs is not permitted here, and root ignores chmod' : undefined;
	}

	/** Returns the function that mends it. */
	async break(breakage: Breakage): Promise<() => Promise<void>> {
		if (breakage === 'read-only') {
			await this.setWritable(false);
			return () => this.setWritable(true);
		}
		const ballast = join(this.path, 'ballast');
		// A save that is under way frees the blocks of the file that it replaces.
		const fill = (): Promise<void> =>
			writeFile(ballast, Buffer.alloc(SIZE_BYTES), { flag: 'a' }).catch(
				(error: NodeJS.ErrnoException) => {
					if (error.code !== 'ENOSPC') throw error;
				},
			);
		await fill();
		await fill();
		return () => rm(ballast);
	}

	private async setWritable(isWritable: boolean): Promise<void> {
		if (!this.isMounted) {
			await chmod(this.path, isWritable ? 0o700 : 0o500);
			for (const name of await readdir(this.path)) {
				if (name.endsWith('.json')) await chmod(join(this.path, name), isWritable ? 0o600 : 0o400);
			}
			return;
		}
		const remount = ['-o', `remount,${isWritable ? 'rw' : 'ro'}`, this.path];
		// It is refused while a file is open for writing.
		await waitFor('the volume to be remounted', () => succeeds('mount', remount));
	}
}
