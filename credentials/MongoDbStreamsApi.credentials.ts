import type { Icon, ICredentialType, INodeProperties } from 'n8n-workflow';

import { AUTH_MECHANISMS, DEFAULT_PORT } from '../core/connection/connectionTarget';

const withValues = { show: { configurationType: ['values'] } };
const withTls = { show: { tls: [true] } };

export class MongoDbStreamsApi implements ICredentialType {
	name = 'mongoDbStreamsApi';

	displayName = 'MongoDB Streams API';

	icon: Icon = { light: 'file:../icons/write.svg', dark: 'file:../icons/write.dark.svg' };

	documentationUrl = 'https://www.mongodb.com/docs/manual/reference/connection-string/';

	properties: INodeProperties[] = [
		{
			displayName: 'Configuration Type',
			name: 'configurationType',
			type: 'options',
			options: [
				{ name: 'Connection String', value: 'connectionString', description: 'Paste one address' },
				{ name: 'Values', value: 'values', description: 'Fill in host, user and password' },
			],
			default: 'values',
		},
		{
			displayName: 'Connection String',
			name: 'connectionString',
			type: 'string',
			typeOptions: { password: true },
			displayOptions: { show: { configurationType: ['connectionString'] } },
			default: '',
			required: true,
			placeholder: 'e.g. mongodb://user:password@localhost:27017/shop',
			description: 'It may end in /database.collection and carry Spark connector properties',
		},
		{
			displayName: 'Host',
			name: 'host',
			type: 'string',
			displayOptions: withValues,
			default: 'localhost',
			description: 'One host name, or several with commas between them',
		},
		{
			displayName: 'Use SRV',
			name: 'srv',
			type: 'boolean',
			displayOptions: withValues,
			default: false,
			description: 'Whether to look the servers up in DNS (mongodb+srv), as Atlas needs',
		},
		{
			displayName: 'Port',
			name: 'port',
			type: 'number',
			displayOptions: { show: { configurationType: ['values'], srv: [false] } },
			default: DEFAULT_PORT,
		},
		{
			displayName: 'Database',
			name: 'database',
			type: 'string',
			default: '',
			description: 'Used by nodes that leave their own database empty',
		},
		{ displayName: 'User', name: 'user', type: 'string', displayOptions: withValues, default: '' },
		{
			displayName: 'Password',
			name: 'password',
			type: 'string',
			typeOptions: { password: true },
			displayOptions: withValues,
			default: '',
		},
		{
			displayName: 'Authentication Database',
			name: 'authSource',
			type: 'string',
			displayOptions: withValues,
			default: '',
			placeholder: 'e.g. admin',
			description: 'The database in which the user was created. Empty means admin.',
		},
		{
			displayName: 'Authentication Mechanism',
			name: 'authMechanism',
			type: 'options',
			displayOptions: withValues,
			options: [
				{ name: 'Automatic', value: '' },
				...AUTH_MECHANISMS.map((value) => ({ name: value, value })),
			],
			default: '',
		},
		{
			displayName: 'Use TLS',
			name: 'tls',
			type: 'boolean',
			default: false,
			description: 'Whether to encrypt the connection. SRV addresses do so on their own.',
		},
		...[
			['CA Certificate', 'ca', 'PEM text. Leave it empty if a public authority signed the server.'],
			['Public Client Certificate', 'cert', 'PEM text, if the server asks for a certificate'],
			['Private Client Key', 'key', 'PEM text of the key of that certificate'],
			['Passphrase', 'passphrase', 'Needed if the key is encrypted'],
		].map(([displayName, name, description]): INodeProperties => ({
			displayName,
			name,
			type: 'string',
			typeOptions: { password: true },
			displayOptions: withTls,
			default: '',
			description,
		})),
	];
}
