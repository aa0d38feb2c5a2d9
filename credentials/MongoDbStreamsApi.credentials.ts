import type { Icon, ICredentialType, INodeProperties } from 'n8n-workflow';

import {
	connectionDisplayRules,
	connectionFields,
	SECRET_FIELDS,
} from '../core/mongo/connectionFields';
import { displayedIf, optionProperty } from '../nodes/shared/optionProperty';

export class MongoDbStreamsApi implements ICredentialType {
	name = 'mongoDbStreamsApi';

	displayName = 'MongoDB Streams API';

	icon: Icon = { light: 'file:../icons/write.svg', dark: 'file:../icons/write.dark.svg' };

	documentationUrl = 'https://www.mongodb.com/docs/manual/reference/connection-string/';

	properties: INodeProperties[] = Object.entries(connectionFields).map(([name, spec]) =>
		optionProperty(name, spec, {
			...displayedIf(connectionDisplayRules[name]),
			...(SECRET_FIELDS.includes(name) && { typeOptions: { password: true } }),
			...(name === 'connectionString' && { required: true }),
		}),
	);
}
