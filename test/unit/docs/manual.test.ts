import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import ts from 'typescript';

import { CONNECTOR_PROPERTIES } from '../../../core/mongo/connectionString';
import { MongoDbStreamsApi } from '../../../credentials/MongoDbStreamsApi.credentials';
import { properties as triggerProperties } from '../../../nodes/MongoDbChangeStreamTrigger/description';
import { writeProperties } from '../../../nodes/MongoDbWrite/description';
import { factsOf } from '../../../nodes/shared/optionProperty';
import { referencePages } from '../../../scripts/docs/referencePages';
import { projectRoot } from '../../../scripts/harness/paths';
import { parametersOf } from '../../support/nodeParameters';

const read = (path: string) => readFileSync(join(projectRoot, path), 'utf8');

const filesIn = (folder: string, ending: string) =>
	(readdirSync(join(projectRoot, folder), { recursive: true }) as string[])
		.filter((name) => name.endsWith(ending))
		.map((name) => join(folder, name));

const rowsOf = (page: string) =>
	read(page)
		.split('\n')
		.filter((line) => line.startsWith('|'))
		.map((line) => line.split('|').map((cell) => cell.trim()))
		.map((cells) => cells.slice(1, -1));

const parameters = [triggerProperties, writeProperties, new MongoDbStreamsApi().properties].flatMap(
	(properties) => parametersOf(properties),
);

test.each(Object.entries(referencePages()))('%s is what `npm run docs` writes', (path, text) => {
	expect(read(path)).toBe(text);
});

test('links between the pages lead to a file, and to a heading in it', () => {
	const anchorsOf = (path: string) =>
		[...read(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
			heading
				.toLowerCase()
				.replace(/[^\w -]/g, '')
				.replaceAll(' ', '-'),
		);
	const pages = [
		'README.md',
		'CHANGELOG.md',
		'CONTRIBUTING.md',
		...filesIn('docs', '.md'),
		...filesIn('examples', '.md'),
	];
	const broken = pages.flatMap((page) =>
		[...read(page).matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
			const target = file ? join(dirname(page), file) : page;
			const isThere = existsSync(join(projectRoot, target));
			return isThere && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page} ${link}`;
		}),
	);
	expect(broken).toEqual([]);
});

describe('troubleshooting', () => {
	const page = 'docs/troubleshooting.md';

	const sources = ['core', 'nodes', 'node-red'].flatMap((folder) => filesIn(folder, '.ts'));

	/** Each text in the source, with … for what is filled in. */
	const texts = sources.flatMap((path) => {
		const found: string[] = [];
		const visit = (node: ts.Node) => {
			if (ts.isStringLiteralLike(node)) found.push(node.text);
			if (ts.isTemplateExpression(node)) {
				const parts = [node.head, ...node.templateSpans.map(({ literal }) => literal)];
				found.push(parts.map(({ text }) => text).join('…'));
			}
			ts.forEachChild(node, visit);
		};
		visit(ts.createSourceFile(path, read(path), ts.ScriptTarget.Latest));
		return found;
	});

	test('quotes only messages that the source has', () => {
		const messages = rowsOf(page).flatMap(([cell]) => /^`(.*)`$/.exec(cell)?.[1] ?? []);
		const isInSource = (message: string) => {
			const parts = message.split('…').map((part) => part.replace(/[^\w ]/g, '\\$&'));
			return texts.some((text) => new RegExp(parts.join('.*')).test(text));
		};
		expect(messages.length).toBeGreaterThan(40);
		expect(messages.filter((message) => !isInSource(message))).toEqual([]);
	});

	test('has each error code, and no other', () => {
		const codes = [...read('core/support/errors.ts').matchAll(/\| '(\w+)'/g)].map(
			([, code]) => code,
		);
		const listed = rowsOf(page).flatMap(([, cell]) => /^`(\w+)`$/.exec(cell)?.[1] ?? []);
		expect(new Set([...listed, 'UNEXPECTED'])).toEqual(new Set(codes));
	});

	test('names fields and values as the editor does', () => {
		const labels = parameters.flatMap(({ property, choices }) => [
			property.displayName,
			...choices.map(({ name }) => name),
		]);
		const named = [...read(page).matchAll(/ '([A-Z][^']*)'/g)].map(([, label]) => label);
		expect(named.length).toBeGreaterThan(30);
		expect(named.filter((label) => !labels.includes(label))).toEqual([]);
	});
});

describe('coming from Spark', () => {
	const rows = rowsOf('docs/coming-from-spark.md')
		.filter(([, , parameter]) => /^`[\w.]+`/.test(parameter))
		.map(([source, label, parameter]) => ({ source, label, path: parameter.split('`')[1] }));

	test('each row names a parameter by its label', () => {
		const isReal = (row: (typeof rows)[number]) =>
			parameters.some(
				({ path, property }) => path === row.path && property.displayName === row.label,
			);
		expect(rows.filter((row) => !isReal(row))).toEqual([]);
	});

	test('each parameter that names a source property has its row', () => {
		const missing = parameters.filter(({ path, property }) => {
			const { sourceName, sparkSetting } = factsOf(property);
			const source = sourceName ?? sparkSetting;
			return (
				// An option of version 1 that stands at top level in version 2 is listed there.
				source &&
				!rows.some(
					(row) =>
						[row.path, `options.${row.path}`].includes(path) &&
						row.source.includes(`\`${source}\``),
				)
			);
		});
		expect(missing.map(({ path }) => path)).toEqual([]);
	});

	test('each property that a connection string may carry is named in the reference', () => {
		const pages = Object.values(referencePages()).join().toLowerCase();
		const missing = [...CONNECTOR_PROPERTIES].filter(
			(name) => !['spark', 'sparkta'].some((source) => pages.includes(`in ${source}: \`${name}\``)),
		);
		expect(missing).toEqual([]);
	});
});
