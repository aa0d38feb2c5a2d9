import { explainError, logText } from '../core/mongo/explainError';
import { resolveOptions } from '../core/options/resolveOptions';
import type { StreamHost } from '../core/stream/model/host';
import { resolveStreamSettings } from '../core/stream/settings/streamSettings';
import { startStream } from '../core/stream/startStream';
import { withTimeout } from '../core/support/waiting';
import { reachesAcknowledger } from './acknowledgers';
import type { Config, Node, Red } from './api';
import { readConnection } from './connectionNode';
import { changeStreamForm } from './forms/changeStreamForm';
import { givenValues } from './forms/form';
import { toNodeError } from './nodeError';
import { sendOptions } from './runtime/messageOptions';
import { MessageSender } from './runtime/messageSender';
import { BAD_SETTINGS, CONNECTING, StatusLine, StreamStatusLine } from './statusLine';
import { allowedDirectory, contextStore, userDirectoryStore } from './stores';

const FLOWS_START_MS = 10_000;

/** Calls the listener after each deploy, until the returned function is called. */
function onFlowsStarted({ events }: Red, listener: () => void): () => void {
	events.setMaxListeners(events.getMaxListeners() + 1).on('flows:started', listener);
	return () => events.off('flows:started', listener).setMaxListeners(events.getMaxListeners() - 1);
}

/** Node-RED drops a message to a node that it has not started yet. */
async function flowsStarted(red: Red): Promise<void> {
	let stopListening!: () => void;
	const started = new Promise<void>((resolve) => (stopListening = onFlowsStarted(red, resolve)));
	await withTimeout(FLOWS_START_MS, started, { keepsProcessAlive: false });
	stopListening();
}

/** Throws what is wrong with the settings. Otherwise returns the function that stops the stream. */
function start(node: Node, config: Config, red: Red, line: StatusLine): () => Promise<void> {
	const given = givenValues(changeStreamForm, config);
	const options = resolveOptions(sendOptions, given);
	const target = readConnection(red, config);
	const usesContext = given.checkpointStore === 'context';
	const settings = resolveStreamSettings(
		{
			...given,
			acknowledgeTimeoutMs: options.acknowledgeTimeoutMs,
			...(usesContext && { checkpointStore: 'staticData' }),
		},
		target,
		Intl.DateTimeFormat().resolvedOptions().timeZone,
	);
	const acknowledgeBy = settings.acknowledge === 'immediately' ? undefined : options.acknowledgeBy;
	const status = new StreamStatusLine(line);
	const followsWiring = settings.version === 2 && acknowledgeBy === 'writeNode';
	let isUnanswered = false;
	const readWiring = (): void => {
		isUnanswered = followsWiring && !reachesAcknowledger(red, node, config);
		status.showAcknowledging(isUnanswered);
	};
	const sender = new MessageSender(
		{
			send: (payload, changeStream) => node.send({ payload, changeStream }),
			onTimeout: (count) =>
				node.warn(
					`${count} of a batch's messages did not get acknowledged. Each must reach ${acknowledgeBy === 'ackNode' ? 'an' : 'a write or'} ack node with its msg.changeStream, also those that the flow filters out.`,
				),
		},
		() => ({
			messageMode: options.messageMode,
			...(acknowledgeBy && !isUnanswered && { acknowledgeBy }),
		}),
	);
	const ownStore = usesContext
		? contextStore(red, node, options.contextStore)
		: userDirectoryStore(red, node.id);
	// A deploy of modified nodes can rewire what lies behind the stream, and leave the stream running.
	const stopReadingWiring = onFlowsStarted(red, readWiring);
	const wired = flowsStarted(red);
	let isClosing = false;
	const host: StreamHost = {
		checkpointKey: node.id,
		ownStore,
		allowedDirectory,
		readConnection: async () => target,
		async deliver(batch, abandoned) {
			await wired;
			if (isClosing) return { status: 'interrupted', reason: 'The node was stopped' };
			return await status.follow(sender.deliver(batch, abandoned));
		},
		log: (level, text) => (level === 'warn' ? node.warn(text) : node.log(text)),
		report: (error) => node.error(toNodeError(error), {}),
		showStatus: (state) => status.show(state),
	};

	line.show(CONNECTING);
	const starting = startStream(host, settings, { isUnattended: true });
	return async () => {
		isClosing = true;
		stopReadingWiring();
		// The stop waits a moment for answers, so what write nodes flush now does not come again.
		await (await starting).stop();
		sender.close();
	};
}

export function setUpChangeStream(node: Node, config: Config, red: Red): void {
	const line = new StatusLine(node);
	try {
		const stop = start(node, config, red, line);
		node.on('close', (done) => {
			line.close();
			void stop().then(done, done);
		});
	} catch (error) {
		line.show(BAD_SETTINGS);
		node.error(logText(explainError(error)));
	}
}
