import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { testConnection } from '../../../core/mongo/browse';
import { acquireClient, IDLE_CLOSE_MS } from '../../../core/mongo/clientPool';
import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { freePort } from '../../../scripts/harness/ports';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { closeAllClients } from '../../support/clients';
import { startMongo, useMongo } from '../../support/mongo';
import { TestHost } from '../../support/streamHost';

const mongo = useMongo();
afterEach(closeAllClients);

const check = async (settings) => await testConnection(resolveConnection(settings));
const refusal = (settings) =>
	check(settings).then(
		() => 'it connected',
		(error) => error.fullMessage,
	);

describe('the pool', () => {
	const target = (suffix = '') => resolveConnection({ connectionString: mongo.uri + suffix });

	test('one connection is one client, whatever its connector properties, and another is another', async () => {
		const handles = await Promise.all(
			[target(), target('&convertJson=any'), target('&w=1')].map((each) => acquireClient(each)),
		);
		expect(handles[1].client).toBe(handles[0].client);
		expect(handles[2].client).not.toBe(handles[0].client);
	});

	test('a client closes when it has been idle, and not while it is used', async () => {
		const [first, second] = [await acquireClient(target()), await acquireClient(target())];
		const close = jest.spyOn(first.client, 'close');
		jest.useFakeTimers();
		try {
			first.release();
			first.release();
			jest.advanceTimersByTime(IDLE_CLOSE_MS);
			second.release();
			jest.advanceTimersByTime(IDLE_CLOSE_MS - 1);
			expect(close).not.toHaveBeenCalled();
			jest.advanceTimersByTime(1);
			expect(close).toHaveBeenCalledTimes(1);
		} finally {
			jest.useRealTimers();
		}
		expect((await acquireClient(target())).client).not.toBe(first.client);
	});

	test('a workflow cannot name a module as its factory', async () => {
		await expect(acquireClient(target(), __filename)).rejects.toThrow(/No client factory is named/);
	});
});

test('an unreachable host is named, and the password is not', async () => {
	const port = await freePort();
	const message = await refusal({
		connectionString: `mongodb://app:hunter2@127.0.0.1:${port}/?serverSelectionTimeoutMS=300`,
	});
	expect(message).toMatch(
		new RegExp(`cannot be reached.*127.0.0.1:${port}.*Check that the server runs`),
	);
	expect(message).not.toContain('hunter2');
});

describe('a standalone server with logins', () => {
	const password = 'a@b:c/d%e';
	let server;
	let values;
	beforeAll(async () => {
		server = await startMongo({ members: 'standalone', auth: true });
		await server.client
			.db('shop')
			.command({ createUser: 'app', pwd: password, roles: ['readWrite'] });
		const [host, port] = server.members[0].address.split(':');
		values = { configurationType: 'values', host, port, user: 'app', password, authSource: 'shop' };
	});
	afterAll(() => server.stop());

	test.each(['', 'shop'])(
		'a user of one database passes the test, with the database %j',
		async (database) => {
			expect(await check({ ...values, database })).toMatch(
				/^Connected.*trigger needs a replica set/,
			);
		},
	);

	test('a wrong password, a foreign database and no login are each explained', async () => {
		const wrong = await refusal({ ...values, password: 'not@this' });
		expect(wrong).toMatch(/refused the login.*Check the user name and password/);
		expect(wrong).not.toMatch(/not(@|%40)this/);
		expect(await refusal({ ...values, user: '', database: 'shop' })).toMatch(
			/does not allow.*readWrite role/,
		);
	});

	test('the trigger says how to make it a replica set', async () => {
		const start = new TestHost(server.uri, { database: 'shop', collection: 'rows' }).start();
		await expect(start).rejects.toMatchObject({
			message: expect.stringMatching(/standalone/),
			remedy: expect.stringMatching(/--replSet/),
		});
	});
});

describe('TLS with a client certificate', () => {
	const passphrase = 'open sesame';
	let server;
	let pem;
	let settings;
	beforeAll(async () => {
		const { path: cwd } = await temporaryFolder('tls');
		const read = (name) => readFileSync(join(cwd, name), 'utf8');
		const openssl = (line, ...more) =>
			execFileSync('openssl', [...line.split(' '), ...more], { cwd, stdio: 'pipe' });
		const issue = (name, rest = '') =>
			openssl(
				`req -x509 -newkey rsa:2048 -nodes -days 2 -subj /O=${name}/CN=${name} -keyout ${name}.key -out ${name}.crt${rest}`,
			);
		issue('ca');
		issue('stranger');
		for (const name of ['server', 'client']) {
			issue(
				name,
				' -CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE',
			);
			writeFileSync(join(cwd, `${name}.pem`), read(`${name}.key`) + read(`${name}.crt`));
		}
		openssl('pkey -in client.key -aes256 -out locked.key -passout', `pass:${passphrase}`);
		openssl(
			'rsa -in client.key -aes256 -traditional -out legacy.key -passout',
			`pass:${passphrase}`,
		);
		pem = read;
		server = await startMongo({
			members: 'standalone',
			args: [
				'--tlsMode',
				'requireTLS',
				'--tlsCAFile',
				join(cwd, 'ca.crt'),
				'--tlsCertificateKeyFile',
				join(cwd, 'server.pem'),
			],
			clientOptions: {
				tls: true,
				ca: read('ca.crt'),
				cert: read('client.crt'),
				key: read('client.key'),
			},
		});
		const connectionString = `${server.uri}?serverSelectionTimeoutMS=2000`;
		settings = {
			connectionString,
			tls: true,
			ca: read('ca.crt'),
			cert: read('client.crt'),
			key: read('locked.key'),
			passphrase,
		};
	});
	afterAll(() => server.stop());

	test.each([
		['as it is', '\n'],
		['with CRLF', '\r\n'],
		['on one line', ' '],
		['with escaped line breaks', '\\n'],
	])('PEM pasted %s connects', async (_name, lineBreak) => {
		const paste = (name) => pem(name).replaceAll('\n', lineBreak);
		for (const key of ['locked.key', 'legacy.key']) {
			expect(
				await check({
					...settings,
					ca: paste('ca.crt'),
					cert: paste('client.crt'),
					key: paste(key),
				}),
			).toMatch(/^Connected/);
		}
	});

	test.each([
		['a wrong CA', () => ({ ca: pem('stranger.crt') })],
		['a wrong passphrase', () => ({ passphrase: 'close sesame' })],
		['a key of another certificate', () => ({ key: pem('stranger.key') })],
	])('%s is explained without a secret', async (_name, change) => {
		const message = await refusal({ ...settings, ...change() });
		expect(message).toMatch(/TLS connection.*Check that the CA/);
		expect(message).not.toMatch(/sesame|BEGIN/);
	});
});
