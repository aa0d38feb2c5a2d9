import type { INodeProperties, INodePropertyCollection, INodePropertyOptions } from 'n8n-workflow';

import { MongoDbStreamsApi } from '../../credentials/MongoDbStreamsApi.credentials';
import { properties as triggerProperties } from '../../nodes/MongoDbChangeStreamTrigger/description';
import { writeProperties } from '../../nodes/MongoDbWrite/description';
import { factsOf, isSettable } from '../../nodes/shared/optionProperty';
import { versionShowing } from '../../nodes/shared/versions';

const VERSIONS = [2, 1];
const ABOUT_VERSIONS =
	'A new node has version 2, and a saved one keeps the version that it was made with. An entry names a version only where the two differ.';

const GENERATED = '<!-- Generated from the node descriptions by `npm run docs`. Do not edit. -->';

const KINDS: Partial<Record<INodeProperties['type'], string>> = {
	boolean: 'On or off',
	dateTime: 'Date and time',
	fixedCollection: 'Rows',
	json: 'JSON',
	multiOptions: 'Any of the values below',
	number: 'Whole number',
	options: 'One of the values below',
	resourceLocator: 'From the list, or by name',
	string: 'Text',
};

const code = (value: unknown): string => `\`${String(value)}\``;

/** Descriptions are HTML for a tooltip, in which nothing is Markdown. */
function prose(html = ''): string {
	return html
		.split(/<\/?code>/)
		.map((part, at) => (at % 2 ? code(part) : part.replace(/[\\*_<|$]/g, '\\$&')))
		.join('');
}

const sentence = (html?: string): string => prose(html).replace(/([^.])$/, '$1.');

function choicesOf({ options = [] }: INodeProperties): INodePropertyOptions[] {
	return options.filter((option): option is INodePropertyOptions => 'value' in option);
}

function kindOf({ type, typeOptions = {} }: INodeProperties): string {
	const { loadOptionsMethod, minValue, maxValue, password } = typeOptions;
	if (loadOptionsMethod) return 'Text, with a list to pick from';
	const kind = KINDS[type];
	if (kind === undefined) throw new Error(`The reference has no words for the type ${type}`);
	if (password) return `${kind}, kept secret`;
	if (minValue === undefined) return kind;
	return `${kind} from ${minValue}${maxValue === undefined ? '' : ` to ${maxValue}`}`;
}

function displayRulesOf({ displayOptions = {} }: INodeProperties): string[] {
	const listed = (rules: object | undefined, verb: string): string[] =>
		Object.entries<unknown[]>({ ...rules })
			.filter(([name]) => name !== '@version')
			.map(
				([name, values]) =>
					`${code(name.replace(/^\//, ''))} ${verb} ${values.map(code).join(' or ')}`,
			);
	return [...listed(displayOptions.show, 'is'), ...listed(displayOptions.hide, 'is not')];
}

/** One sentence where the versions agree, and else one for each. */
function byVersion(
	variants: INodeProperties[],
	say: (variants: INodeProperties[], where: string) => string,
): string {
	const shown = VERSIONS.map((version) => ({
		version,
		own: variants.filter((variant) => (versionShowing(variant) ?? version) === version),
	})).filter(({ own }) => own.length > 0);
	const sentences = new Set(shown.map(({ own }) => say(own, '')));
	if (sentences.size === 1) return [...sentences][0];
	return shown
		.map(({ version, own }) => say(own, ` in version ${version}`))
		.filter(Boolean)
		.join(' ');
}

function presetOf([{ default: given }]: INodeProperties[], where: string): string {
	const isLocator = typeof given === 'object' && given !== null && 'mode' in given;
	const preset = isLocator ? given.value : given;
	const hasDefault = Array.isArray(preset) || (typeof preset !== 'object' && preset !== '');
	return hasDefault ? `Preset${where}: ${[preset].flat().map(code).join(', ')}.` : '';
}

function shownIf(variants: INodeProperties[], where: string): string {
	const conditions = variants
		.map((variant) => displayRulesOf(variant).join(', and '))
		.join('; or if ');
	return conditions && `Shown${where} if ${conditions}.`;
}

function inSpark(property: INodeProperties): string {
	const { sourceName, sparkSetting, isFromSparkta } = factsOf(property);
	const name = sourceName ?? sparkSetting;
	return name ? `In ${isFromSparkta ? 'Sparkta' : 'Spark'}: ${code(name)}.` : '';
}

function summaryOf(variants: INodeProperties[], path: string): string {
	const [property] = variants;
	const [version, ...others] = new Set(variants.map(versionShowing));
	return [
		`${code(path)}.`,
		version && others.length === 0 && `Version ${version} only.`,
		byVersion(variants, ([first], where) => `${kindOf(first)}${where}.`),
		byVersion(variants, presetOf),
		property.placeholder?.startsWith('e.g. ') && `Example: ${code(property.placeholder.slice(5))}.`,
		byVersion(variants, shownIf),
		inSpark(property),
	]
		.filter(Boolean)
		.join(' ');
}

function choiceTable(choices: INodePropertyOptions[]): string {
	const row = (cells: string[]): string => `| ${cells.join(' | ')} |`;
	const columns = choices.some(({ description }) => description) ? 3 : 2;
	const rows = choices.map(({ name, value, description }) => [
		name,
		value === '' ? 'empty' : code(value),
		prose(description),
	]);
	return [['In the editor', 'Value', 'Meaning'], ['---', '---', '---'], ...rows]
		.map((cells) => row(cells.slice(0, columns)))
		.join('\n');
}

/** Properties of one name are one parameter, which is shown under different rules. */
function entriesOf(properties: INodeProperties[], prefix: string, depth = 3): string[] {
	const settable = properties.filter(isSettable);
	return [...new Set(settable.map(({ name }) => name))].flatMap((name) =>
		entryOf(
			settable.filter((property) => property.name === name),
			prefix,
			depth,
		),
	);
}

function entryOf(variants: INodeProperties[], prefix: string, depth: number): string[] {
	const [property] = variants;
	const path = prefix + property.name;
	const choices = choicesOf(property);
	const rows = property.type === 'fixedCollection' ? property.options : [];
	return [
		`${'#'.repeat(depth)} ${property.displayName}`,
		sentence(property.description),
		summaryOf(variants, path),
		choices.length > 0 ? choiceTable(choices) : '',
		...(rows as INodePropertyCollection[]).flatMap(({ name, values }) =>
			entriesOf(values, `${path}.${name}[].`, depth + 1),
		),
	];
}

function page(title: string, properties: INodeProperties[], introduction: string): string {
	const options = properties.find(({ type }) => type === 'collection');
	const blocks = [
		GENERATED,
		`# ${title}`,
		introduction,
		'## Parameters',
		...entriesOf(
			properties.filter((property) => property !== options),
			'',
		),
	];
	if (options) {
		blocks.push(
			'## Options',
			'The preset is what the editor fills in when the option is added. An option that is left out takes its value from the [connection string](../coming-from-spark.md#properties-in-the-connection-string), and otherwise acts as its preset unless its description says more.',
			...entriesOf(options.options as INodeProperties[], 'options.'),
		);
	}
	return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

/** The text of each page, by its path in the repository. */
export function referencePages(): Record<string, string> {
	return {
		'docs/reference/trigger.md': page(
			'MongoDB Change Stream Trigger',
			triggerProperties,
			`How it reads and delivers is told in [The trigger](../trigger.md) and [Schemas](../schemas.md). ${ABOUT_VERSIONS}`,
		),
		'docs/reference/write.md': page(
			'MongoDB Write',
			writeProperties,
			`How it writes is told in [Writing](../writing.md), [Values](../values.md), [Rollups](../rollups.md) and [Exactly-once writes](../exactly-once.md). ${ABOUT_VERSIONS}`,
		),
		'docs/reference/credential.md': page(
			'MongoDB Streams credential',
			new MongoDbStreamsApi().properties,
			"Both nodes use it. Values from n8n's own MongoDB credential go into the fields of the same name.",
		),
	};
}
