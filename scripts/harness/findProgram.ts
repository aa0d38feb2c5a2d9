import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The first executable of that name on `PATH`, or else in `otherFolders`. */
export function findProgram(
	name: string,
	otherFolders: readonly string[] = [],
): string | undefined {
	return [...(process.env.PATH ?? '').split(delimiter), ...otherFolders]
		.filter((folder) => folder !== '')
		.map((folder) => join(folder, name))
		.find(isExecutable);
}

export function isExecutable(path: string): boolean {
	try {
		accessSync(path, constants.X_OK);
		return statSync(path).isFile();
	} catch {
		return false;
	}
}
