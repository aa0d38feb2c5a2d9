import { realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';

import { StreamsError } from '../../core/support/errors';

// A trigger's context has no file helpers, so n8n's rules and their defaults are applied here.
const DEFAULT_ALLOWED = '~/.n8n-files';
const DEFAULT_BLOCKED_PATTERN = '^(?:[^/]*/)*\\.git(?:/.*)?$';

const userFolder = (): string => process.env.N8N_USER_FOLDER ?? homedir();

export const n8nDataFolder = (): string => join(userFolder(), '.n8n');

const expandHome = (path: string): string => path.replace(/^~(?=$|[\\/])/, () => homedir());

const entriesOf = (list: string | undefined, separator = ';'): string[] =>
	(list ?? '')
		.split(separator)
		.map((entry) => entry.trim())
		.filter(Boolean);

/** Follows links in the part of the path that exists. */
async function realPathOf(path: string): Promise<string> {
	const absolute = resolve(expandHome(path));
	try {
		return await realpath(absolute);
	} catch {
		const parent = dirname(absolute);
		return parent === absolute ? absolute : join(await realPathOf(parent), basename(absolute));
	}
}

async function isWithinAny(folders: string[], path: string): Promise<boolean> {
	return (await Promise.all(folders.map(realPathOf))).some((folder) => {
		const way = relative(folder, path);
		return way.split(sep)[0] !== '..' && !isAbsolute(way);
	});
}

function n8nOwnFolders(): string[] {
	const { env } = process;
	if (env.N8N_BLOCK_FILE_ACCESS_TO_N8N_FILES === 'false') return [];
	return [
		n8nDataFolder(),
		join(userFolder(), '.cache', 'n8n', 'public'),
		...entriesOf(env.N8N_CUSTOM_EXTENSIONS),
		...entriesOf(env.N8N_BINARY_DATA_STORAGE_PATH),
	];
}

function matchesBlockedPattern(path: string): boolean {
	return entriesOf(process.env.N8N_BLOCK_FILE_PATTERNS ?? DEFAULT_BLOCKED_PATTERN).some(
		(pattern) => {
			try {
				return new RegExp(pattern, 'mi').test(path.replaceAll('\\', '/'));
			} catch {
				return true;
			}
		},
	);
}

/** The real path of a folder that a workflow names, if n8n lets workflows write there. */
export async function allowedDirectory(path: string): Promise<string> {
	const allowed = entriesOf(process.env.N8N_RESTRICT_FILE_ACCESS_TO ?? DEFAULT_ALLOWED);
	const example = join(expandHome(allowed[0] ?? DEFAULT_ALLOWED), 'checkpoints');
	if (!isAbsolute(expandHome(path))) {
		throw new StreamsError(
			'INVALID_OPTION',
			`'Checkpoint Location' is not an absolute path: "${path}"`,
			`Give the whole path of a folder, such as ${example}.`,
		);
	}
	const real = await realPathOf(path);
	const isBlocked = matchesBlockedPattern(real) || (await isWithinAny(n8nOwnFolders(), real));
	if (isBlocked || (allowed.length > 0 && !(await isWithinAny(allowed, real)))) {
		throw new StreamsError(
			'INVALID_OPTION',
			`n8n does not let workflows write to ${path}`,
			`Choose a folder such as ${example}, or have an administrator add this one to N8N_RESTRICT_FILE_ACCESS_TO.`,
		);
	}
	return real;
}
