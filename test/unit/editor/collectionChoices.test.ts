import { parseCollectionList } from '../../../core/mongo/namespace';
import { collectionChoices } from '../../../core/stream/settings/collectionChoices';

const existing = [
	{ name: '_mongodb_streams_dead_letters', type: 'collection' },
	{ name: 'a,b', type: 'collection' },
	{ name: 'orders', type: 'collection' },
	{ name: 'recent', type: 'view' },
];
const ALL = '* (All Collections)';

test.each([
	['', [ALL, 'a\\,b', 'orders']],
	['*', [ALL, 'a\\,b', 'orders']],
	['orders', [ALL, 'a\\,b', 'orders', 'orders, a\\,b']],
	['orders,a\\,b', ['orders,a\\,b', ALL, 'a\\,b', 'orders']],
	[
		'later',
		['later (not created yet: later)', ALL, 'a\\,b', 'orders', 'later, a\\,b', 'later, orders'],
	],
	[
		'_mongodb_streams_dead_letters',
		[
			'_mongodb_streams_dead_letters',
			ALL,
			'a\\,b',
			'orders',
			'_mongodb_streams_dead_letters, a\\,b',
			'_mongodb_streams_dead_letters, orders',
		],
	],
	['orders,', ['orders,', ALL, 'a\\,b', 'orders']],
])('with "%s" chosen, the picker offers %j', (current, labels) => {
	const choices = collectionChoices(existing, current);
	expect(choices.map(({ label }) => label)).toEqual(labels);
	if (current) expect(choices.map(({ value }) => value)).toContain(current);
});

test.each(['a,b', 'a\\b', '*', ' edge ', '  wide  ', 'ü ö'])(
	'a picked %j is that collection',
	(name) => {
		const [, { value }] = collectionChoices([{ name, type: 'collection' }], '');
		expect(parseCollectionList(value)).toEqual([name]);
	},
);
