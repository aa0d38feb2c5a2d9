import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import fc from 'fast-check';
import { ConnectionString } from 'mongodb-connection-string-url';

import { CONNECTOR_PROPERTIES } from '../../../core/mongo/connectionString';
import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { normalizePem } from '../../../core/mongo/pem';
import { streamOptions } from '../../../core/stream/settings/streamOptions';
import { StreamsError } from '../../../core/support/errors';
import { writeOptions } from '../../../core/write/model/writeOptions';

// These addresses are parsed only.
const parse = (connectionString) => resolveConnection({ connectionString });
const CLEAN = 'mongodb://app:s3cret@db.example:27017/shop?w=1';

test.each([
	`  ${CLEAN}\n`,
	`"${CLEAN}"`,
	`'${CLEAN}';`,
	`“${CLEAN}”`,
	`\ufeff${CLEAN}\u00a0`,
	'mongodb://app:s3cret@db.exam\r\n  ple:27017/shop?w=1',
])('%j is the clean string', (pasted) => expect(parse(pasted).uri).toBe(CLEAN));

test.each([
	['mongodb+srv://app:<password>@db.example/', /placeholder/],
	['mongodb+srv://app:<db_password>@db.example/', /placeholder/],
	['db.example:27017', /does not start with mongodb/],
	['mongosh "mongodb://app:s3cret@db.example"', /does not start with mongodb/],
	['mongodb://app:s3cret@x@db.example/', /Percent-encode/],
	['mongodb://app:s3cret/x@db.example/', /Percent-encode/],
	['mongodb://app:s3cret%@db.example/', /Percent-encode/],
	['mongodb://app:s3cret@db .example/', /no spaces/],
	['mongodb://app:s3cret/', /host part/],
	['mongodb+srv://app:s3cret@db.example:27017/', /port/],
	['mongodb://db.example/?tlsCAFile=/etc/s3cret', /names a file in tlsCAFile/],
	['mongodb://db.example/?TLSCERTIFICATEKEYFILE=s3cret', /names a file/],
	['mongodb://db.example/?tls%43RLFile=s3cret', /names a file/],
])('%s is refused without quoting it', (text, message) => {
	expect.assertions(2);
	try {
		parse(text);
	} catch (error) {
		expect(error.fullMessage).toMatch(message);
		expect(error.fullMessage).not.toContain('s3cret');
	}
});

test('the collection and the connector properties are ours, and the rest is left for the driver', () => {
	const target = parse(
		'mongodb://a.example, b.example/shop.orders.2024?convertJson=any&appName=a%20b&spark.mongodb.write.maxBatchSize=9',
	);
	expect(target).toMatchObject({
		uri: 'mongodb://a.example,b.example/shop?appName=a%20b',
		database: 'shop',
		collection: 'orders.2024',
	});
	expect([...target.properties]).toEqual([
		['convertjson', 'any'],
		['maxbatchsize', '9'],
	]);
	expect(target.clientOptions).not.toHaveProperty('appName');
});

test("the credential's own database beats the path", () => {
	expect(resolveConnection({ connectionString: CLEAN, database: 'archive' }).database).toBe(
		'archive',
	);
});

test('every Spark property of an option can be given in the URI', () => {
	const names = Object.values({ ...streamOptions })
		.concat(Object.values(writeOptions))
		.flatMap(({ sourceName }) => sourceName ?? []);
	expect(names.filter((name) => !CONNECTOR_PROPERTIES.has(name.toLowerCase()))).toEqual([]);
});

test.each([
	[{ host: 'db.example', port: 27017, srv: true }, 'mongodb+srv://db.example/'],
	[{ host: ' a.example, b.example:1 ', port: 2 }, 'mongodb://a.example:2,b.example:1/'],
	[{ host: '::1' }, 'mongodb://[::1]:27017/'],
	[
		{ host: 'h', user: 'u', password: '<a@b:c/d%e>', authSource: 'shop' },
		'mongodb://u:%3Ca%40b%3Ac%2Fd%25e%3E@h:27017/?authSource=shop',
	],
])('the values %j make %s', (values, uri) => {
	expect(resolveConnection({ configurationType: 'values', ...values }).uri).toBe(uri);
});

test('a path or a cut-off block in a PEM field is refused', () => {
	for (const text of ['/etc/ssl/ca.pem', '-----BEGIN CERTIFICATE----- AAAA']) {
		expect(() => normalizePem(text, 'CA Certificate')).toThrow(
			/'CA Certificate' does not hold whole PEM/,
		);
	}
});

test('any text gives a target or one of our errors, which never holds the password', () => {
	const piece = fc.constantFrom(...'@:/?#%&=,. "[]\n', 'a', '1', '%40', 'w', 'tls', '.sock');
	const junk = fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join(''));
	fc.assert(
		fc.property(junk, junk, junk, (before, after, rest) => {
			try {
				const { uri } = parse(`mongodb://app:${before}s3cret${after}@db.example/${rest}`);
				expect(new ConnectionString(uri).hosts.join()).not.toContain('s3cret');
			} catch (error) {
				if (!(error instanceof StreamsError)) throw error;
				expect(error.fullMessage).not.toContain('s3cret');
			}
		}),
		{ seed: 1, numRuns: 3000 },
	);
});

const corpus = process.env.CONNECTION_STRING_CORPUS_DIR;
(corpus ? test : test.skip)(
	"the specification's valid strings keep hosts and login (needs CONNECTION_STRING_CORPUS_DIR)",
	() => {
		const cases = readdirSync(corpus).flatMap(
			(name) => JSON.parse(readFileSync(join(corpus, name), 'utf8')).tests,
		);
		const valid = cases.filter(({ valid }) => valid);
		expect(valid.length).toBeGreaterThan(50);
		for (const { uri, auth, hosts } of valid) {
			const url = new ConnectionString(parse(uri).uri);
			if (hosts)
				expect(
					url.hosts.map((host) => decodeURIComponent(host).replace(/[[\]]/g, '').toLowerCase()),
				).toEqual(hosts.map(({ host, port }) => (port ? `${host}:${port}` : host).toLowerCase()));
			if (auth?.username) expect(decodeURIComponent(url.username)).toBe(auth.username);
			if (auth?.password) expect(decodeURIComponent(url.password)).toBe(auth.password);
		}
	},
);
