import { spawnSync } from 'node:child_process';
import { escapesIn, MARK_ESCAPES } from '../../../scripts/chaos/escapes';

const escapesOf = (script: string) =>
	escapesIn(spawnSync(process.execPath, ['-e', script], { env: MARK_ESCAPES }).stderr.toString());

test.each([
	['uncaughtException', "Promise.reject(new Error('stray'))"],
	['unhandledRejection', "Promise.reject(new Error('stray'))"],
	['uncaughtException', "setTimeout(() => { throw new Error('stray'); })"],
])('marks what a host swallows with a listener for %s: %s', (event, fault) => {
	const [first] = escapesOf(`process.on('${event}', () => {}); ${fault}`);
	expect(first).toContain('Error: stray');
});

test('does not mark a rejection that is handled', () => {
	expect(escapesOf("Promise.reject(new Error('met')).catch(console.error)")).toEqual([]);
});
