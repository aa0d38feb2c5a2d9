import { IDLE_CLOSE_MS, recentTarget } from '../../../core/mongo/clientPool';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test('a target is reused until its credential changes or its time is up', () => {
	const login = (password) => recentTarget({ host: '127.0.0.1', user: 'writer', password });
	const first = login('old');
	expect(login('old')).toBe(first);
	expect(login('new').uri).toContain('writer:new@');
	jest.advanceTimersByTime(IDLE_CLOSE_MS);
	expect(login('old')).not.toBe(first);
});
