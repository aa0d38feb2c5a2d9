import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isQueueMode } from '../../../nodes/shared/queueMode';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';

const { env, argv } = process;
afterEach(() => Object.assign(process, { env, argv }));

test.each([
	[{}, false],
	[{ mode: 'queue' }, true],
	[{ mode: '"queue"' }, true],
	[{ mode: " 'queue'\r" }, true],
	[{ mode: 'regular' }, false],
	[{ mode: 'Queue' }, false],
	[{ mode: '"queue' }, false],
	[{ file: 'queue\n' }, true],
	[{ file: 'regular\n' }, false],
	[{ mode: '', file: 'queue' }, false],
	[{ command: 'worker' }, true],
	[{ command: 'worker', mode: 'regular' }, true],
])('queue mode with %j is %s', async ({ mode, file, command = 'start' }: any, expected) => {
	const folder = await temporaryFolder('mode');
	const path = join(folder.path, 'mode');
	await writeFile(path, file ?? '');
	process.env = { EXECUTIONS_MODE: mode, EXECUTIONS_MODE_FILE: file && path };
	process.argv = ['node', 'n8n', command];
	const answer = isQueueMode();
	await folder.remove();
	expect(answer).toBe(expected);
});
