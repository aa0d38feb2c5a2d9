// A folder imports only those below it. Folders on one line do not import each other.
const LAYERS = {
	'': [['(nodes|credentials)/', 'node-red/'], ['core/']],
	'core/': [
		['stream/', 'write/'],
		['schema/', 'stores/'],
		['origin.ts'],
		['values/', 'mongo/'],
		['options/'],
		['support/'],
	],
	'core/stream/': [
		['startStream.ts'],
		['deliver/'],
		['checkpoint/'],
		['read/'],
		['settings/'],
		['model/'],
	],
	'core/write/': [
		['runWrite.ts'],
		['rollup/'],
		['commit/'],
		['mirror/'],
		['bulk/'],
		['statements/'],
		['model/'],
	],
	'core/values/': [['[^/]+$'], ['shell/', 'cells/'], ['ejson/'], ['bson/'], ['notes/']],
};

function rulesFor([parent, lines]) {
	const order = lines.flatMap((line, index) =>
		line.flatMap((folder) => {
			const barred = lines
				.slice(0, index + 1)
				.flat()
				.filter((other) => other !== folder);
			if (barred.length === 0) return [];
			const to = { path: barred.map((other) => `^${parent}${other}`) };
			return {
				name: 'imports-go-down',
				severity: 'error',
				from: { path: `^${parent}${folder}` },
				to,
			};
		}),
	);
	const placed = lines.flat().map((folder) => `^${parent}${folder}`);
	const unplaced = { path: `^${parent}`, pathNot: placed };
	return [...order, { name: 'has-a-layer', severity: 'error', from: {}, to: unplaced }];
}

module.exports = {
	forbidden: [
		{ name: 'no-cycle', severity: 'error', from: {}, to: { circular: true } },
		...Object.entries(LAYERS).flatMap(rulesFor),
	],
	options: {
		includeOnly: '^(core|nodes|credentials|node-red)/',
		// Imports of types count too.
		tsPreCompilationDeps: true,
	},
};
