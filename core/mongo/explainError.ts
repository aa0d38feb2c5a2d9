import {
	MongoMissingCredentialsError,
	MongoNetworkError,
	MongoParseError,
	MongoServerError,
	MongoServerSelectionError,
} from 'mongodb';

import { messageOf, StreamsError } from '../support/errors';
import { ServerCode, serverCodeOf } from './serverCodes';

const TLS_CODE = /^ERR_(SSL|TLS|OSSL)_|CERT|^UNABLE_TO_(GET|VERIFY)_|^EPROTO$/;
const DNS_CODE = /^(ENOTFOUND|ENODATA|ESERVFAIL|EAI_AGAIN|ETIMEOUT|ECONNREFUSED)$/;
const MAX_REASON_LENGTH = 500;

export function withoutSecrets(text: string, secrets: readonly string[]): string {
	const masked = text.replace(/(mongodb(?:\+srv)?:\/\/)\S*@/g, '$1***@');
	return secrets.reduce((result, secret) => result.replaceAll(secret, '***'), masked);
}

/** The codes of Node's own errors, which the driver wraps several layers deep. */
function systemCodes(error: unknown, depth = 0): string[] {
	if (typeof error !== 'object' || error === null || depth > 5) return [];
	const { code, cause } = error as { code?: unknown; cause?: unknown };
	const servers = error instanceof MongoServerSelectionError ? error.reason?.servers : undefined;
	const inner = [cause, ...[...(servers?.values() ?? [])].map((server) => server.error)];
	const own = typeof code === 'string' ? [code] : [];
	return [...own, ...inner.flatMap((next) => systemCodes(next, depth + 1))];
}

export function needsReplicaSet(): StreamsError {
	return new StreamsError(
		'UNSUPPORTED_SERVER',
		'This MongoDB is a standalone server, which has no change streams',
		'Run it as a replica set; one member is enough: start mongod with --replSet rs0, then run rs.initiate() once.',
	);
}

/** Turns whatever the driver threw into a message and a remedy, and keeps it as the `cause`. */
export function explainError(error: unknown, secrets: readonly string[] = []): StreamsError {
	if (error instanceof StreamsError) return error;
	const { code, message, remedy } = classify(error, secrets);
	return new StreamsError(code, message, remedy, { cause: error });
}

/** What to log of an error. An unexpected one is a fault in the code, which only its stack locates. */
export function logText(error: StreamsError, secrets: readonly string[] = []): string {
	if (error.code !== 'UNEXPECTED') return error.fullMessage;
	let original: unknown = error;
	while (original instanceof StreamsError && original.cause) original = original.cause;
	const { stack = '' } = original as { stack?: string };
	return `${error.fullMessage}\n${withoutSecrets(stack, secrets)}`.trimEnd();
}

function classify(error: unknown, secrets: readonly string[]): StreamsError {
	const reason = withoutSecrets(messageOf(error), secrets).slice(0, MAX_REASON_LENGTH);
	const code = serverCodeOf(error);
	const causes = systemCodes(error);

	if (
		code === ServerCode.authenticationFailed ||
		code === ServerCode.mechanismUnavailable ||
		(code === ServerCode.atlasRefusal && /bad auth|authentication/i.test(reason)) ||
		error instanceof MongoMissingCredentialsError
	) {
		return new StreamsError(
			'LOGIN_REFUSED',
			'MongoDB refused the login',
			'Check the user name and password in the credential, and that the authentication database (authSource) is the one where the user was created.',
		);
	}
	if (code === ServerCode.unauthorized) {
		// The server goes on to quote the whole command, data included.
		const action = reason.replace(/(command \{ \w+: [^,}]*)[^]*/, '$1 }');
		return new StreamsError(
			'NOT_AUTHORIZED',
			`MongoDB does not allow this user to do that: ${action}`,
			'Put a user in the credential who has the read role (to watch) or the readWrite role (to write) on this database.',
		);
	}
	if (code === ServerCode.needsReplicaSet) return needsReplicaSet();
	if (causes.some((cause) => TLS_CODE.test(cause))) {
		return new StreamsError(
			'TLS_REFUSED',
			`The TLS connection to MongoDB could not be set up: ${reason}`,
			"Check that the CA certificate is the one that signed the server's, that the host name matches that certificate, and that the client certificate, key and passphrase belong together.",
		);
	}
	if (
		error instanceof MongoServerSelectionError ||
		error instanceof MongoNetworkError ||
		causes.some((cause) => DNS_CODE.test(cause))
	) {
		return new StreamsError(
			'UNREACHABLE',
			`MongoDB cannot be reached: ${reason}`,
			'Check that the server runs, that host, port and TLS setting are right, and that a firewall or IP access list lets this machine in. If a replica set names its members in a way this machine cannot resolve, add directConnection=true to the connection string.',
		);
	}
	if (error instanceof MongoParseError) {
		return new StreamsError(
			'INVALID_CONNECTION',
			`The connection settings are not valid: ${reason}`,
			'Correct that part of the credential.',
		);
	}
	if (error instanceof MongoServerError) {
		return new StreamsError(
			'SERVER_REFUSED',
			`MongoDB refused the command: ${reason}${code === undefined ? '' : ` (code ${code})`}`,
			"Correct what the server names. If it is about the server's own state, try again once that has passed.",
		);
	}
	return new StreamsError(
		'UNEXPECTED',
		reason,
		'Try again. If it comes back, report it with this message.',
	);
}
