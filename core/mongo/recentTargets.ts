import { IDLE_CLOSE_MS } from './clientPool';
import {
	type ConnectionSettings,
	type ConnectionTarget,
	resolveConnection,
} from './connectionTarget';

const recent = new Map<string, ConnectionTarget>();

/**
 * As `resolveConnection`, whose parsing is a good part of a small write. A target holds secrets, so
 * it is kept no longer than an idle client is.
 */
export function recentTarget(settings: ConnectionSettings): ConnectionTarget {
	const key = JSON.stringify(settings);
	let target = recent.get(key);
	if (!target) {
		recent.set(key, (target = resolveConnection(settings)));
		setTimeout(() => recent.delete(key), IDLE_CLOSE_MS).unref();
	}
	return target;
}
