import type { OptionSpec } from './optionSpec';

export type OptionTable = Readonly<Record<string, OptionSpec<unknown>>>;

export type OptionValues<Table extends OptionTable> = {
	-readonly [Name in keyof Table]: Table[Name]['default'];
};

/** Connector properties from the URI, by their source name in lower case. */
export type UriProperties = ReadonlyMap<string, string>;

export type NodeVersion = 1 | 2;

export const LATEST_VERSION: NodeVersion = 2;

/** What was saved before there were versions has none. */
export const versionOf = ({ version }: Readonly<Record<string, unknown>>): NodeVersion =>
	Number(version) >= 2 ? 2 : 1;

export const defaultOf = (
	spec: Omit<OptionSpec<unknown>, 'parse'>,
	version: NodeVersion,
): unknown => (version === 2 ? spec.defaultInVersion2 : undefined) ?? spec.default;

const isSet = (value: unknown): boolean => value !== undefined && value !== null && value !== '';

function valueInUri(spec: OptionSpec<unknown>, uri: UriProperties): string | undefined {
	return spec.sourceName === undefined ? undefined : uri.get(spec.sourceName.toLowerCase());
}

/** Whether the node or the URI has a value for the option, so that no default applies. */
export const isGiven = (spec: OptionSpec<unknown>, value: unknown, uri: UriProperties): boolean =>
	isSet(value) || isSet(valueInUri(spec, uri));

/** Each option takes the node's value, else the URI's, else its default in `given.version`. */
export function resolveOptions<Table extends OptionTable>(
	table: Table,
	given: Readonly<Record<string, unknown>>,
	uri: UriProperties = new Map(),
): OptionValues<Table> {
	const entries = Object.entries(table).map(([name, spec]) => {
		const value = [given[name], valueInUri(spec, uri)].find(isSet);
		return [name, value === undefined ? defaultOf(spec, versionOf(given)) : spec.parse(value)];
	});
	return Object.fromEntries(entries) as OptionValues<Table>;
}

/** For options that a host always fills in, so that a different value in the URI has no effect. */
export function overriddenUriWarnings(
	table: OptionTable,
	given: Readonly<Record<string, unknown>>,
	uri: UriProperties,
): string[] {
	return Object.entries(table).flatMap(([name, spec]) => {
		const inUri = valueInUri(spec, uri);
		if (!isSet(inUri) || !isSet(given[name])) return [];
		if (spec.parse(inUri) === spec.parse(given[name])) return [];
		return `The connection string sets ${spec.sourceName}=${inUri}, but '${spec.label}' on the node is "${String(given[name])}", and the node wins`;
	});
}
