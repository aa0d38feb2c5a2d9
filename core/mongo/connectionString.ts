import { ConnectionString } from 'mongodb-connection-string-url';

import type { UriProperties } from '../options/resolveOptions';
import { messageOf, StreamsError } from '../support/errors';

const SOURCE_NAMES = `database collection comment mongoClientFactory convertJson idFieldList ignoreNullValues
maxBatchSize operationType ordered upsertDocument writeConcern.w writeConcern.journal writeConcern.wTimeoutMS
checkpointLocation forceDeleteTempCheckpointLocation outputMode ignoreDuplicatesOnInsert mode
columnNameOfCorruptRecord aggregation.pipeline aggregation.allowDiskUse outputExtendedJson schemaHint
change.stream.lookup.full.document change.stream.lookup.full.document.before.change
change.stream.micro.batch.max.partition.count change.stream.publish.full.document.only
change.stream.startup.mode change.stream.startup.mode.timestamp.start.at.operation.time textIndexFields language`;

/** The URI parameters that are ours and not the driver's, in lower case. */
export const CONNECTOR_PROPERTIES: ReadonlySet<string> = new Set(
	SOURCE_NAMES.toLowerCase().split(/\s+/),
);

export interface ParsedConnectionString {
	/** What the driver gets: no collection and no connector property. */
	url: ConnectionString;
	database: string;
	collection: string;
	properties: UriProperties;
}

const FILE_OPTIONS = /^(tls\w*File|ssl(CA|Cert|Key|CRL)|mongodbLogPath)$/i;
const SPARK_PREFIX = /^spark\.mongodb\.((read|write)\.)?/;
const PLACEHOLDER = /<[a-z][a-z_ -]{0,30}>/i;
const QUOTED = /^["'`“”‘’](.*)["'`“”‘’][;,]?$/;
const FORM = 'mongodb://user:password@host:27017/database';

function refuse(message: string, remedy: string): never {
	throw new StreamsError('INVALID_CONNECTION', message, remedy);
}

/** Undoes what copying from a mail, a terminal or a settings file adds. */
function unwrap(pasted: string): string {
	const line = pasted
		.replace(/[\u200b\ufeff]/g, '')
		.split(/[\r\n]/)
		.map((part) => part.trim())
		.join('');
	return (QUOTED.exec(line)?.[1] ?? line).trim();
}

function parseUrl(text: string): ConnectionString {
	if (!/^mongodb(\+srv)?:\/\//.test(text)) {
		refuse(
			'The connection string does not start with mongodb:// or mongodb+srv://',
			`Paste the address alone, in the form ${FORM}.`,
		);
	}
	if (PLACEHOLDER.test(text)) {
		refuse(
			'The connection string still holds a placeholder in angle brackets, such as <password>',
			'Replace it, brackets included, with the real value. In a password, write < as %3C.',
		);
	}
	try {
		return new ConnectionString(text);
	} catch (error) {
		// The parser's other messages can quote the string, password and all, so it is no `cause`.
		const srvRule = /^mongodb\+srv URI cannot [a-z ]+$/.exec(messageOf(error));
		if (srvRule) refuse(`A ${srvRule[0]}`, 'Give one host name and no port.');
		return refuse(
			'The connection string cannot be read',
			`Use the form ${FORM}. Percent-encode @ : / ? # [ ] and % in the user name and password (@ is %40), or switch the credential to separate values.`,
		);
	}
}

function decodePath(url: ConnectionString): string {
	try {
		return decodeURIComponent(url.pathname.slice(1));
	} catch {
		return refuse('The path of the connection string has a stray %', 'Write % as %25.');
	}
}

export function parseConnectionString(pasted: string): ParsedConnectionString {
	const url = parseUrl(unwrap(pasted));
	url.hosts = url.hosts.map((host) => host.trim());
	// A raw / ? or # in a password ends the host early, and the rest would show up in messages.
	if (url.pathname.includes('@') || url.hash !== '' || url.hosts.some(isMalformedHost)) {
		refuse(
			'The host part of the connection string cannot be read',
			`Use the form ${FORM}, with no spaces. Percent-encode @ : / ? # in the password, or switch the credential to separate values.`,
		);
	}

	const properties = new Map<string, string>();
	// Split as text: re-encoding would change what the driver reads from the parameters it keeps.
	const forDriver = url.search
		.slice(1)
		.split('&')
		.filter((pair) => {
			const [[key, value] = ['', '']] = new URLSearchParams(pair);
			if (key.includes('@')) {
				refuse('The connection string has a ? before its @', 'In a password, write ? as %3F.');
			}
			if (FILE_OPTIONS.test(key)) {
				refuse(
					`The connection string names a file in ${key}`,
					"Remove it, switch on TLS in the credential and paste the file's content there.",
				);
			}
			const name = key.trim().toLowerCase().replace(SPARK_PREFIX, '');
			if (!CONNECTOR_PROPERTIES.has(name)) return pair !== '';
			// A plus is literal in a time's zone offset.
			properties.set(name, /^\d{4}-\d\d-\d\dT/.test(value) ? value.replace(' ', '+') : value);
			return false;
		});
	url.search = forDriver.join('&');

	const [database, ...collection] = decodePath(url).split('.');
	url.pathname = `/${encodeURIComponent(database)}`;
	return {
		url,
		database: properties.get('database') ?? database,
		collection: properties.get('collection') ?? collection.join('.'),
		properties,
	};
}

function isMalformedHost(host: string): boolean {
	const isSocketPath = host.endsWith('.sock');
	return !isSocketPath && !/^(\[[\da-f:.%\w]+\]|[^\s:[\]]+)(:\d{1,5})?$/i.test(host);
}
