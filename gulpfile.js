const { readdir, readFile, rm } = require('node:fs/promises');
const { join } = require('node:path');
const { dest, src } = require('gulp');

exports.clean = () => rm('dist', { recursive: true, force: true });

/** What n8n reads beside the compiled nodes: icons, and the codex files that place them in its search. */
exports.assets = () =>
	src(['icons/*.svg', 'nodes/**/*.node.json'], { base: '.', encoding: false }).pipe(dest('dist'));

const EMPTY_MODULE =
	/^"use strict";\s*(\/\*(?:(?!\*\/)[^])*\*\/\s*)?Object\.defineProperty\(exports, "__esModule"[^;]*;\s*$/;

/** tsc writes a module even for a file of types alone, which nothing loads. */
exports.prune = async () => {
	for (const name of await readdir('dist', { recursive: true })) {
		const path = join('dist', name);
		if (name.endsWith('.js') && EMPTY_MODULE.test(await readFile(path, 'utf8'))) await rm(path);
	}
};
