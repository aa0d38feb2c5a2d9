import type { Document } from 'mongodb';
// @ts-expect-error The driver ships no types for its inner modules.
import { Connection } from 'mongodb/lib/cmap/connection';
import { ConnectionString } from 'mongodb-connection-string-url';

declare global {
	/** Set by the integration tests' environment when MONGODB_TEST_URI names a server. */
	var externalServer: { uri: string; skipTest(reason: string): void } | undefined;
}

/** Tests append these to the URI, and the driver refuses an option that is given twice. */
const OPTIONS_OF_TESTS = ['appName', 'retryWrites', 'w', 'serverSelectionTimeoutMS'];
const SESSION_COMMANDS =
	/^(hello|ismaster|saslStart|saslContinue|authenticate|ping|buildInfo|endSessions|(commit|abort)Transaction)$/i;
const READ_COMMANDS =
	/^(find|getMore|killCursors|count|list[A-Z]\w+|replSetGetConfig|currentOp|connectionStatus)$/;
const SERVER_WIDE_COMMANDS =
	/^(profile|serverStatus|(create|update|drop|grant|revoke)\w*(User|Role)s?)/;

/** On an external server, ends the running test and has it reported as skipped. */
export function needsOwnServer(reason: string): void {
	if (!globalThis.externalServer) return;
	globalThis.externalServer.skipTest(reason);
	throw new Error(`This test needs ${reason}, and cannot run on MONGODB_TEST_URI`);
}

export function externalUri(): string | undefined {
	if (!globalThis.externalServer) return undefined;
	const url = new ConnectionString(globalThis.externalServer.uri);
	for (const name of OPTIONS_OF_TESTS) url.searchParams.delete(name);
	// Tests put their own database in the path, which must not become the place of the login.
	const isImplied = url.isSRV || url.searchParams.has('authMechanism');
	if (url.username && !isImplied && !url.searchParams.has('authSource')) {
		url.searchParams.set('authSource', url.pathname.slice(1) || 'admin');
	}
	// The driver's default, so that there is a query to append to.
	if (url.search === '') url.searchParams.set('maxConnecting', '2');
	return url.toString();
}

/** The databases that this test file has made, and may change. */
export const ownDatabases = new Set<string>();

function unmetNeed(database: string, command: Document, isFromTest: boolean): string | undefined {
	const [name] = Object.keys(command);
	if (SESSION_COMMANDS.test(name)) return undefined;
	if (SERVER_WIDE_COMMANDS.test(name)) return name === 'profile' ? 'the profiler' : `"${name}"`;
	const changed: string[] =
		name === 'renameCollection'
			? [command.renameCollection, command.to].map((namespace) => namespace.split('.')[0])
			: [database];
	if (changed.every((each) => ownDatabases.has(each))) return undefined;
	const isRead =
		READ_COMMANDS.test(name) ||
		(name === 'aggregate' &&
			!command.pipeline.some((stage: Document) => stage.$out ?? stage.$merge));
	// The product copes with a refused read. A test that inspects the server does not.
	return isRead && !isFromTest ? undefined : `"${name}" on the database ${database}`;
}

/** Keeps every client of this test file, the product's too, from changing anything else. */
function confineToOwnDatabases(): void {
	const send = Connection.prototype.command;
	Connection.prototype.command = async function (
		namespace: { db: string },
		command: Document,
		...rest: unknown[]
	) {
		const isFromTest = this.authContext?.options.appName === 'tests';
		const need = unmetNeed(namespace.db, command, isFromTest);
		if (need) needsOwnServer(need);
		return await send.call(this, namespace, command, ...rest);
	};
}

if (globalThis.externalServer) confineToOwnDatabases();
