import { acquireClient } from '../core/mongo/clientPool';
import { explainError, logText } from '../core/mongo/explainError';
import { resolveOptions } from '../core/options/resolveOptions';
import type { StreamsError } from '../core/support/errors';
import type { Config, Message, Node, Red } from './api';
import { readConnection } from './connectionNode';
import { givenValues } from './forms/form';
import { writeForm } from './forms/writeForm';
import { toNodeError } from './nodeError';
import { readAckToken, readParts } from './runtime/ackToken';
import { queueOptions } from './runtime/messageOptions';
import type { MessageResult } from './runtime/messageResult';
import { type Message as Input, MessageWriter, refuseMessage } from './runtime/messageWriter';
import { BAD_SETTINGS, CONNECTED, CONNECTING, DISCONNECTED, StatusLine } from './statusLine';
import { allowedDirectory, userDirectoryStore } from './stores';
import { settingsReader } from './writeSettings';

/** The flush at a close and two seconds for confirmations stay within Node-RED's 15. */
const FLUSH_MS = 10_000;
const MAX_WARNINGS = 100;
const CONNECTION_FAULTS = ['UNREACHABLE', 'LOGIN_REFUSED', 'TLS_REFUSED', 'INVALID_CONNECTION'];

interface InputHandler {
	accept(message: Message, input: Omit<Input, 'readSettings'>): void;
	close(): Promise<void>;
}

/** Each kind of warning shows once for a deploy, whatever its counts. */
function warnOnce(node: Node): (text: string) => void {
	const seen = new Set<string>();
	return (text) => {
		const kind = text.replace(/\d+( items?)?/g, '');
		if (seen.has(kind) || seen.size >= MAX_WARNINGS) return;
		seen.add(kind);
		node.warn(text);
	};
}

function showFault(line: StatusLine, { code }: StreamsError): void {
	const text = code === 'QUEUE_FULL' ? 'queue full' : 'write failed';
	line.show(CONNECTION_FAULTS.includes(code) ? DISCONNECTED : { fill: 'red', shape: 'dot', text });
}

function writingHandler(node: Node, config: Config, red: Red, line: StatusLine): InputHandler {
	const given = givenValues(writeForm, config);
	const connection = readConnection(red, config);
	const { sample, databaseVaries, read } = settingsReader(red, config, given, connection);
	const writer = new MessageWriter({
		...resolveOptions(queueOptions, given),
		connection,
		maxBatchSize: sample.maxBatchSize,
		host: {
			writerId: node.id,
			databaseVaries,
			staticStore: (key) => userDirectoryStore(red, key),
			allowDirectory: allowedDirectory,
		},
		warn: warnOnce(node),
	});

	// This connection only sets the status before the first message. Each write connects by itself.
	const closing = new AbortController();
	line.show(CONNECTING);
	acquireClient(connection, sample.mongoClientFactory, closing.signal).then(
		(handle) => {
			handle.release();
			line.show(CONNECTED);
		},
		(error: unknown) => {
			if (closing.signal.aborted) return;
			line.show(DISCONNECTED);
			node.warn(logText(explainError(error, connection.secrets), connection.secrets));
		},
	);
	return {
		accept: (message, input) => writer.accept({ ...input, readSettings: () => read(message) }),
		close: () => writer.close(FLUSH_MS).finally(() => closing.abort()),
	};
}

/** A node that cannot work still answers each message, so that none vanishes in it. */
function refusingHandler(error: StreamsError): InputHandler {
	return { accept: (_message, input) => refuseMessage(input, error), close: async () => undefined };
}

export function setUpWrite(node: Node, config: Config, red: Red): void {
	const line = new StatusLine(node);
	let handler: InputHandler;
	try {
		handler = writingHandler(node, config, red, line);
	} catch (error) {
		line.show(BAD_SETTINGS);
		line.close();
		node.error(logText(explainError(error)));
		handler = refusingHandler(explainError(error));
	}

	let faultsAtClose: StreamsError[] | undefined;
	node.on('input', (message, send, done) => {
		const ackToken = readAckToken(message.changeStream);
		const finish = (result: MessageResult): void => {
			if ('error' in result) {
				faultsAtClose?.push(result.error);
				showFault(line, result.error);
				return done(toNodeError(result.error, result.results));
			}
			line.show(CONNECTED);
			message.payload = result.payload;
			if (ackToken) message.changeStream = { ...ackToken, wasWritten: true };
			send(message);
			done();
		};
		const { payload, parts } = message;
		handler.accept(message, { payload, ackToken, parts: readParts(parts), finish });
	});
	node.on('close', (done) => {
		const faults: StreamsError[] = (faultsAtClose = []);
		line.close();
		const end = (): void => {
			// Catch nodes are being stopped too, so they would swallow these.
			if (faults.length > 0) {
				node.error(
					`Messages that failed while the node stopped: ${faults.length}. ${faults[0].fullMessage}`,
				);
			}
			done();
		};
		void handler.close().then(end, end);
	});
}
