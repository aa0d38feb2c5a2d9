import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { projectRoot } from '../../../scripts/harness/paths';
import { acceptsConnections } from '../../../scripts/harness/ports';
import { startMongo, useMongo, waitFor } from '../../support/mongo';

const TIMEOUT_MS = 300_000;
const mongo = useMongo();
let interruptLast: (() => void) | undefined;

function npmStart(...args: string[]) {
	// In a process group of its own, as a terminal would start it.
	const npm = spawn('npm', ['start', '--silent', '--', ...args], {
		cwd: projectRoot,
		detached: true,
	});
	const demo = {
		output: '',
		exitCode: once(npm, 'close').then(([code]) => code),
		hasExited: () => npm.exitCode !== null || npm.signalCode !== null,
		pressCtrlC: () => void (demo.hasExited() || process.kill(-npm.pid!, 'SIGINT')),
	};
	for (const stream of [npm.stdout, npm.stderr]) stream.on('data', (text) => (demo.output += text));
	interruptLast = demo.pressCtrlC;
	return demo;
}

afterEach(() => interruptLast?.());

test(
	"--check passes on the user's server and leaves nothing there",
	async () => {
		const databases = async () =>
			(await mongo.client.db().admin().listDatabases()).databases.map(({ name }) => name);
		const before = await databases();
		const demo = npmStart('--check', '--uri', mongo.uri);
		const exitCode = await demo.exitCode;
		expect(demo.output).toContain('The 20,000 copies equal their source');
		expect(demo.output).toContain('corrected 500 delays and 500 dates, cancelled 500 flights');
		expect(demo.output).toContain('The 19,500 copies equal their source');
		expect(exitCode).toBe(0);
		expect(await databases()).toEqual(before);
	},
	TIMEOUT_MS,
);

test(
	'the printed login works, and Ctrl-C stops both servers',
	async () => {
		const demo = npmStart();
		await waitFor('the demo', () => demo.output.includes('Ctrl-C') || demo.hasExited(), {
			timeoutMs: TIMEOUT_MS,
		});
		expect(demo.output).toContain('rolled up 19,500');
		const printed = (label: string) => new RegExp(`${label}: +(\\S+)`).exec(demo.output)![1];
		const login = await fetch(new URL('/rest/login', printed('Editor')), {
			method: 'POST',
			headers: { 'content-type': 'application/json' },
			body: JSON.stringify({ emailOrLdapLoginId: printed('Email'), password: printed('Password') }),
		});
		expect(login.status).toBe(200);

		const ports = [...demo.output.matchAll(/127\.0\.0\.1:(\d+)/g)].map(([, port]) => Number(port));
		expect(await Promise.all(ports.map(acceptsConnections))).toEqual([true, true]);
		demo.pressCtrlC();
		expect(await demo.exitCode).toBe(0);
		expect(await Promise.all(ports.map(acceptsConnections))).toEqual([false, false]);
	},
	TIMEOUT_MS,
);

test('a standalone server is refused before n8n starts', async () => {
	const standalone = await startMongo({ members: 'standalone' });
	try {
		const demo = npmStart('--check', '--uri', standalone.uri);
		expect(await demo.exitCode).toBe(1);
		expect(demo.output).toContain('replica set');
		expect(demo.output).not.toContain('Starting n8n');
	} finally {
		await standalone.stop();
	}
});

test('a connection string given without --uri is not printed back', async () => {
	const demo = npmStart('mongodb://user:hunter2@127.0.0.1/');
	expect(await demo.exitCode).toBe(2);
	expect(demo.output).toContain('Usage');
	expect(demo.output).not.toContain('hunter2');
});
