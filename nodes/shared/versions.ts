import type { INodeProperties, INodePropertyCollection } from 'n8n-workflow';

import type { NodeVersion } from '../../core/options/resolveOptions';
import { factsOf } from './optionProperty';

/** The version comes first: n8n shows a field as soon as a condition meets an expression. */
export function onlyInVersion(version: NodeVersion, property: INodeProperties): INodeProperties {
	const show = { '@version': [version], ...property.displayOptions?.show };
	return { ...property, displayOptions: { ...property.displayOptions, show } };
}

/** Undefined for a field that every version shows. */
export const versionShowing = ({ displayOptions }: INodeProperties): NodeVersion | undefined =>
	displayOptions?.show?.['@version']?.[0] as NodeVersion | undefined;

function withVersionedMembers(property: INodeProperties): INodeProperties {
	const { type, options } = property;
	if (type === 'collection') {
		return { ...property, options: withVersionDefaults(options as INodeProperties[]) };
	}
	if (type !== 'fixedCollection') return property;
	const rows = (options as INodePropertyCollection[]).map((row) => ({
		...row,
		values: withVersionDefaults(row.values),
	}));
	return { ...property, options: rows };
}

/** A field has one default in n8n, so an option with two is there once for each version. */
export function withVersionDefaults(properties: INodeProperties[]): INodeProperties[] {
	return properties.map(withVersionedMembers).flatMap((property) => {
		const { defaultInVersion2 } = factsOf(property);
		const version = versionShowing(property);
		if (defaultInVersion2 === undefined || version === 1) return property;
		const latest = onlyInVersion(2, { ...property, default: defaultInVersion2 });
		return version === 2 ? latest : [onlyInVersion(1, property), latest];
	});
}
