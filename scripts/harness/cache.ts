import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { lock } from 'proper-lockfile';

// The holder refreshes its lock, so only the lock of a killed process grows this old.
const STALE_LOCK_MS = 30_000;
const LOCK_POLL_MS = 500;
const LOCK_WAIT_MS = 60 * 60_000;

export function contentKey(...parts: Array<string | Uint8Array>): string {
	const hash = createHash('sha256');
	for (const part of parts) hash.update(part).update('\0');
	return hash.digest('hex').slice(0, 12);
}

/**
 * Fills `folder` once. It appears by a rename, so it is whole or absent whenever a run is
 * interrupted, and processes that want it at the same time wait for the first.
 */
export async function cachedFolder(
	folder: string,
	fill: (staging: string) => Promise<void>,
): Promise<string> {
	if (existsSync(folder)) return folder;
	await mkdir(dirname(folder), { recursive: true });
	const release = await lock(folder, {
		realpath: false,
		stale: STALE_LOCK_MS,
		retries: { retries: LOCK_WAIT_MS / LOCK_POLL_MS, factor: 1, minTimeout: LOCK_POLL_MS },
	});
	try {
		if (!existsSync(folder)) await fillThenRename(folder, fill);
		return folder;
	} finally {
		await release();
	}
}

async function fillThenRename(
	folder: string,
	fill: (staging: string) => Promise<void>,
): Promise<void> {
	const parent = dirname(folder);
	const prefix = `${basename(folder)}.partial-`;
	for (const leftover of (await readdir(parent)).filter((name) => name.startsWith(prefix))) {
		await rm(join(parent, leftover), { recursive: true, force: true, maxRetries: 5 });
	}
	const staging = await mkdtemp(join(parent, prefix));
	try {
		await fill(staging);
		await rename(staging, folder);
	} finally {
		await rm(staging, { recursive: true, force: true });
	}
}
