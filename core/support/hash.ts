import { hash } from 'node:crypto';

// These digests are stored in checkpoints, commit records and rollups, so they must never change.

export const sha256 = (data: string | Uint8Array, encoding: 'hex' | 'base64url' = 'hex'): string =>
	hash('sha256', data, encoding);

/** A 22-character name for a list of JSON values. */
export const shortHash = (...parts: unknown[]): string =>
	sha256(JSON.stringify(parts), 'base64url').slice(0, 22);
