import type { MongoClientOptions } from 'mongodb';

import { StreamsError } from '../support/errors';
import type { OptionValues, UriProperties } from '../options/resolveOptions';
import { type connectionFields, DEFAULT_PORT } from './connectionFields';
import { parseConnectionString } from './connectionString';
import { normalizePem } from './pem';

/** The fields of the credential, as a host stores them. */
export type ConnectionSettings = Partial<OptionValues<typeof connectionFields>>;

export interface ConnectionTarget {
	uri: string;
	clientOptions: MongoClientOptions;
	/** Defaults for a node that leaves them empty; '' when the credential has none. */
	database: string;
	collection: string;
	properties: UriProperties;
	/** To strike from any text that a server or library produced. */
	secrets: readonly string[];
}

/** Long enough to outlast an election, short enough for someone waiting in the editor. */
const CLIENT_DEFAULTS = {
	serverSelectionTimeoutMS: 15_000,
	connectTimeoutMS: 10_000,
	maxIdleTimeMS: 60_000,
	appName: 'n8n-nodes-mongodb-streams',
};
const SECRET_PARAMETERS = [
	'authMechanismProperties',
	'proxyPassword',
	'tlsCertificateKeyFilePassword',
];

function hostsOf({ host = '', port, srv }: ConnectionSettings): string {
	const hosts = host.split(',').map((name) => name.trim());
	if (hosts.some((name) => !/^[^\s/@?#]+$/.test(name))) {
		throw new StreamsError(
			'INVALID_CONNECTION',
			"'Host' does not hold a host name",
			'Give the name alone, such as db.example.com. For a whole address, switch the credential to a connection string.',
		);
	}
	const withPort = (name: string): string => {
		const bracketed = /^[^[].*:.*:|^::/.test(name) ? `[${name}]` : name;
		return /:\d+$/.test(bracketed) ? bracketed : `${bracketed}:${port || DEFAULT_PORT}`;
	};
	return (srv ? hosts : hosts.map(withPort)).join(',');
}

function uriFromValues(settings: ConnectionSettings): string {
	const user = encodeURIComponent(settings.user?.trim() ?? '');
	const password = settings.password ? `:${encodeURIComponent(settings.password)}` : '';
	const query = new URLSearchParams();
	if (user && settings.authSource?.trim()) query.set('authSource', settings.authSource.trim());
	if (settings.authMechanism) query.set('authMechanism', settings.authMechanism);
	const scheme = settings.srv ? 'mongodb+srv' : 'mongodb';
	return `${scheme}://${user ? `${user}${password}@` : ''}${hostsOf(settings)}/?${query}`;
}

function tlsOptions({ tls, ca, cert, key, passphrase }: ConnectionSettings): MongoClientOptions {
	if (!tls) return {};
	return {
		tls: true,
		...(ca?.trim() && { ca: normalizePem(ca, 'CA Certificate') }),
		...(cert?.trim() && { cert: normalizePem(cert, 'Public Client Certificate') }),
		...(key?.trim() && { key: normalizePem(key, 'Private Client Key') }),
		...(passphrase && { passphrase }),
	};
}

export function resolveConnection(settings: ConnectionSettings): ConnectionTarget {
	const usesValues =
		settings.configurationType === 'values' ||
		(settings.configurationType === undefined && settings.connectionString === undefined);
	const { url, database, collection, properties } = parseConnectionString(
		usesValues ? uriFromValues(settings) : (settings.connectionString ?? ''),
	);
	const defaults = Object.entries(CLIENT_DEFAULTS).filter(([name]) => !url.searchParams.has(name));
	const secrets = [
		url.password,
		decodeURIComponent(url.password),
		settings.passphrase,
		...SECRET_PARAMETERS.map((name) => url.searchParams.get(name)),
	];
	return {
		uri: url.toString(),
		clientOptions: { ...Object.fromEntries(defaults), ...tlsOptions(settings) },
		database: settings.database?.trim() || database,
		collection,
		properties,
		secrets: secrets.filter((secret): secret is string => Boolean(secret)),
	};
}
