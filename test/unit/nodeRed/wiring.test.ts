import { Wiring } from '../../../node-red/runtime/wiring';

const node = (id: string, type: string, to: string[] = [], more = {}) => ({
	id,
	type,
	z: 'tab',
	wires: [to],
	...more,
});
const ports = (...ids: string[]) => [{ wires: ids.map((id) => ({ id })) }];
const write = node('write', 'write');
const debug = node('next', 'debug');
const linkIn = node('in', 'link in', ['write'], { z: 'other' });
const subflow = { id: 'sub', type: 'subflow', in: ports('inner'), out: ports('inner') };
const inner = (type: string) => node('inner', type, [], { z: 'sub' });
const catcher = (more = {}) => node('catch', 'catch', ['write'], more);

test.each([
	['a Debug node', false, [debug]],
	['a loop', false, [node('next', 'function', ['next'])]],
	['a wire', true, [node('next', 'function', ['write'])]],
	['a disabled node', false, [node('next', 'function', ['write'], { d: true })]],
	['a link', true, [node('next', 'link out', [], { links: ['in'] }), linkIn]],
	[
		'a link to a disabled tab',
		false,
		[
			node('next', 'link out', [], { links: ['in'] }),
			linkIn,
			{ id: 'other', type: 'tab', disabled: true },
		],
	],
	['a link call', true, [node('next', 'link call', [], { links: 'in' }), linkIn]],
	['a dynamic call', true, [node('next', 'link call', [], { linkType: 'dynamic' }), linkIn]],
	['the inside of a subflow', true, [node('next', 'subflow:sub'), subflow, inner('write')]],
	[
		'the output of a subflow',
		true,
		[node('next', 'subflow:sub', ['write']), subflow, inner('function')],
	],
	[
		'another instance of a subflow',
		false,
		[
			node('next', 'subflow:sub'),
			node('twin', 'subflow:sub', ['write']),
			subflow,
			inner('function'),
		],
	],
	['a Catch node', true, [node('next', 'function'), catcher()]],
	['a Catch node of another tab', false, [node('next', 'function'), catcher({ z: 'other' })]],
	['a Catch node for other nodes', false, [node('next', 'function'), catcher({ scope: ['x'] })]],
	['a Catch node beside a Debug node', false, [debug, catcher()]],
	['a Complete node', true, [debug, node('done', 'complete', ['write'], { scope: ['next'] })]],
])('through %s, a write node is reached: %s', (_name, expected, entries) => {
	const all = [node('start', 'stream', ['next']), write, ...entries];
	expect(new Wiring(all, { id: 'start', entryId: 'start' }).reaches(['write'])).toBe(expected);
});

test.each([
	['one', true],
	['two', false],
])('from inside the subflow instance %s, a write node is reached: %s', (instance, expected) => {
	const all = [
		subflow,
		inner('stream'),
		node('one', 'subflow:sub', ['write']),
		node('two', 'subflow:sub', ['next']),
		write,
		debug,
	];
	const start = { id: `${instance}-inner`, entryId: 'inner' };
	expect(new Wiring(all, start).reaches(['write'])).toBe(expected);
});
