import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cachedFolder } from '../../../scripts/harness/cache';
import { temporaryFolder, type TemporaryFolder } from '../../../scripts/harness/temporaryFolder';

let cache: TemporaryFolder;
let folder: string;
const install = (staging: string) => writeFile(join(staging, 'program'), '');

beforeEach(async () => {
	cache = await temporaryFolder('cache');
	folder = join(cache.path, 'runtime');
});
afterEach(() => cache.remove());

test('two runs that need one installation make it once', async () => {
	const fill = jest.fn(install);
	await Promise.all([cachedFolder(folder, fill), cachedFolder(folder, fill)]);
	expect(fill).toHaveBeenCalledTimes(1);
	expect(await readdir(folder)).toEqual(['program']);
});

test('an installation that failed half way is not taken for a whole one', async () => {
	const failing = (staging: string) =>
		install(staging).then(() => Promise.reject(new Error('full')));
	await expect(cachedFolder(folder, failing)).rejects.toThrow('full');
	expect(await readdir(cache.path)).toEqual([]);
});

test('what a killed installation left is cleared away', async () => {
	await mkdir(`${folder}.partial-killed`);
	await cachedFolder(folder, install);
	expect(await readdir(cache.path)).toEqual(['runtime']);
});
