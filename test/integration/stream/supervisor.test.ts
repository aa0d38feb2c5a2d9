import { useMongo, waitFor } from '../../support/mongo';
import { insertIds, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();

const throwsTypeError = () => {
	throw new TypeError('not a function');
};
const logged = (host, pattern) =>
	waitFor('the log line', () => host.logs.find((line) => pattern.test(line)));

test('a host whose report, log or status throws does not end the stream', async () => {
	const emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation();
	const host = watch(mongo, { acknowledgeTimeoutMs: 100 });
	host.report = host.showStatus = throwsTypeError;
	host.log = (_level, message) => (host.logs.push(message), throwsTypeError());
	host.handle = () => (host.batches.length === 1 ? new Promise(() => {}) : SUCCEEDED);
	await host.start();
	await insertIds(mongo.db, [1]);
	await host.received(2);
	await host.settled();
	expect(host.logs.join()).toMatch(/gave no word/);
	expect(host.logs.join()).toMatch(/TypeError: not a function\n.*throwsTypeError/);
	expect(emitWarning).toHaveBeenCalledWith(expect.stringMatching(/gave no word/));
	await host.stop();
	emitWarning.mockRestore();
});

test.each(['readConnection', 'handle'])(
	'an unexpected error in %s is logged with its stack, and the stream goes on',
	async (method) => {
		const host = watch(mongo);
		const sound = host[method];
		const settings = await host.settings();
		host.settings = async () => settings;
		await (await host.start()).stop();
		await insertIds(mongo.db, [1]);
		host[method] = throwsTypeError;
		await host.start({}, { isUnattended: true });
		expect(await logged(host, /not a function/)).toMatch(/TypeError.*\n.*throwsTypeError/);
		host[method] = sound;
		await host.received(1);
		await host.settled();
	},
);
