import { StatusLine, StreamStatusLine } from '../../../node-red/statusLine';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function setUp() {
	const texts: string[] = [];
	const node: any = { status: ({ text }: any) => texts.push(text) };
	return { texts, status: new StreamStatusLine(new StatusLine(node)) };
}

const answerAfter = (ms: number) =>
	new Promise<any>((resolve) => setTimeout(resolve, ms, { status: 'succeeded' }));

test('a burst of progress shows its first and its last state', async () => {
	const { texts, status } = setUp();
	for (let copied = 0; copied <= 120; copied++)
		status.show({ state: 'copying', copied, total: 100 });
	await jest.runAllTimersAsync();
	expect(texts).toEqual(['copying 0%', 'copying 99%']);
});

test('a slow answer shows, and the lag ends when no batch follows', async () => {
	const { texts, status } = setUp();
	status.show({ state: 'watching', lagSeconds: 40 });
	void status.follow(answerAfter(5000));
	await jest.runAllTimersAsync();
	expect(texts).toEqual(['lag 40 s', 'awaiting ack', 'lag 40 s', 'connected']);
});

test('a lost connection stays visible after the last batch is answered', async () => {
	const { texts, status } = setUp();
	status.show({ state: 'watching', lagSeconds: 0 });
	void status.follow(answerAfter(500));
	status.show({ state: 'retrying' });
	await jest.runAllTimersAsync();
	expect(texts).toEqual(['connected', 'retrying']);
});
