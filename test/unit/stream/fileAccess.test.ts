import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

import { allowedDirectory } from '../../../nodes/shared/fileAccess';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';

let root;
beforeEach(async () => {
	root = (await temporaryFolder('access')).path;
	mkdirSync(join(root, 'allowed'));
	symlinkSync(root, join(root, 'allowed', 'link'));
	Object.assign(process.env, {
		N8N_USER_FOLDER: root,
		N8N_RESTRICT_FILE_ACCESS_TO: `${root}/other; ${root}/allowed`,
	});
});

test('a new folder inside an allowed one is allowed', async () => {
	expect(await allowedDirectory(`${root}/allowed/a/b`)).toBe(join(root, 'allowed/a/b'));
});

test.each(['allowed/../x', 'allowed-too', 'allowed/link/x', 'allowed/.git/hooks'])(
	'%s is not',
	async (path) => {
		await expect(allowedDirectory(`${root}/${path}`)).rejects.toThrow(
			/does not let workflows write/,
		);
	},
);

test("with no list everything is allowed but n8n's own folder and a relative path", async () => {
	process.env.N8N_RESTRICT_FILE_ACCESS_TO = '';
	expect(await allowedDirectory(`${root}/x`)).toBe(join(root, 'x'));
	await expect(allowedDirectory(`${root}/.n8n/nodes`)).rejects.toThrow(/does not let/);
	await expect(allowedDirectory('checkpoints')).rejects.toThrow(/not an absolute path/);
});
