import type { INodeProperties } from 'n8n-workflow';

/**
 * The editor's list shows eight entries at a time, so it is not alphabetical: those named in
 * `commonFirst` lead, and the rest keep the order of their tables, which go by topic.
 */
export function optionCollection(
	options: INodeProperties[],
	commonFirst: readonly string[],
): INodeProperties {
	const rank = ({ name }: INodeProperties): number =>
		commonFirst.includes(name) ? commonFirst.indexOf(name) : commonFirst.length;
	return {
		displayName: 'Options',
		name: 'options',
		type: 'collection',
		placeholder: 'Add option',
		default: {},
		options: options.toSorted((a, b) => rank(a) - rank(b)),
	};
}
