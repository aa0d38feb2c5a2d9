import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/**
 * Has a shell run `script` (with `argument` as $1) when this process ends. The shell waits for our
 * end of a pipe to close, so it works after `kill -9` too, where no exit handler runs.
 * Returns a function that calls it off.
 */
export function afterOurDeath(script: string, argument: string): () => void {
	const watcher = spawn('sh', ['-c', `read _; ${script}`, 'sh', argument], {
		detached: true,
		stdio: ['pipe', 'ignore', 'ignore'],
	});
	watcher.unref();
	(watcher.stdin as Socket).unref();
	return () => void watcher.kill('SIGKILL');
}
