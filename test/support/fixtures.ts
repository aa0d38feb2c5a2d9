import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON } from 'mongodb';
import { projectRoot } from '../../scripts/harness/paths';

export const fixturePath = (path = '') => join(projectRoot, 'test', 'fixtures', path);

/** Each has a folder of what that version stored. */
export const recordedVersions = () =>
	readdirSync(fixturePath()).filter((name) => /^\d+\.\d+\.\d+$/.test(name));

export const storedJson = (path: string) => JSON.parse(readFileSync(fixturePath(path), 'utf8'));

/** With the BSON types that they had on the server. */
export const storedDocuments = (path: string): any[] =>
	BSON.EJSON.parse(readFileSync(fixturePath(path), 'utf8'), { relaxed: false });
