import type { INodeProperties, INodePropertyCollection, INodePropertyOptions } from 'n8n-workflow';
import { isSettable } from '../../nodes/shared/optionProperty';

export interface Parameter {
	/** Such as `options.fieldTypes.field.path`. */
	path: string;
	property: INodeProperties;
	choices: INodePropertyOptions[];
}

/** All that a user can set, at every depth. */
export function parametersOf(properties: INodeProperties[], prefix = ''): Parameter[] {
	return properties.flatMap((property): Parameter[] => {
		const { type, name, options = [] } = property;
		const path = prefix + name;
		if (!isSettable(property)) return [];
		if (type === 'collection') return parametersOf(options as INodeProperties[], `${path}.`);
		if (type !== 'fixedCollection') {
			return [{ path, property, choices: options as INodePropertyOptions[] }];
		}
		const cells = (options as INodePropertyCollection[]).flatMap((row) =>
			parametersOf(row.values, `${path}.${row.name}.`),
		);
		return [{ path, property, choices: [] }, ...cells];
	});
}
