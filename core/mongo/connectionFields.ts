import type { DisplayRule } from '../options/displayRule';
import { booleanOption, choiceOption, integerOption, textOption } from '../options/optionSpec';

export const DEFAULT_PORT = 27017;
const AUTH_MECHANISMS = ['SCRAM-SHA-256', 'SCRAM-SHA-1', 'MONGODB-X509', 'PLAIN'];

/** The form in which a host asks for `ConnectionSettings`, in the order to show it. */
export const connectionFields = {
	configurationType: choiceOption({
		label: 'Configuration Type',
		description: 'How the server and the login are given',
		choices: [
			{ value: 'connectionString', label: 'Connection String', description: 'Paste one address' },
			{ value: 'values', label: 'Values', description: 'Fill in host, user and password' },
		],
		default: 'values',
	}),
	connectionString: textOption({
		label: 'Connection String',
		description: 'It may end in /database.collection and carry Spark connector properties',
		placeholder: 'e.g. mongodb://user:password@localhost:27017/shop',
		sparkSetting: 'connection.uri',
	}),
	host: textOption({
		label: 'Host',
		description: 'One host name, or several with commas between them',
		default: 'localhost',
	}),
	srv: booleanOption({
		label: 'Use SRV',
		description: 'Whether to look the servers up in DNS (mongodb+srv), as Atlas needs',
		default: false,
	}),
	port: integerOption({
		label: 'Port',
		description: 'For each host that names none',
		default: DEFAULT_PORT,
		min: 1,
		max: 65_535,
	}),
	database: textOption({
		label: 'Database',
		description: 'Used by nodes that leave their own database empty',
	}),
	user: textOption({ label: 'User', description: 'Empty for a server that asks for no login' }),
	password: textOption({
		label: 'Password',
		description: 'As it is, with no percent-encoding',
		keepSpaces: true,
	}),
	authSource: textOption({
		label: 'Authentication Database',
		description: 'The database in which the user was created. Empty means admin.',
		placeholder: 'e.g. admin',
	}),
	authMechanism: choiceOption<string>({
		label: 'Authentication Mechanism',
		description: 'How the user logs in',
		choices: [
			{ value: '', label: 'Automatic' },
			...AUTH_MECHANISMS.map((value) => ({ value, label: value })),
		],
		default: '',
	}),
	tls: booleanOption({
		label: 'Use TLS',
		description: 'Whether to encrypt the connection. SRV addresses do so on their own.',
		default: false,
	}),
	ca: textOption({
		label: 'CA Certificate',
		description: 'PEM text. Leave it empty if a public authority signed the server.',
	}),
	cert: textOption({
		label: 'Public Client Certificate',
		description: 'PEM text, if the server asks for a certificate',
	}),
	key: textOption({
		label: 'Private Client Key',
		description: 'PEM text of the key of that certificate',
	}),
	passphrase: textOption({
		label: 'Passphrase',
		description: 'Needed if the key is encrypted',
		keepSpaces: true,
	}),
};

const withValues = { show: { configurationType: ['values'] } };
const withTls = { show: { tls: [true] } };

export const connectionDisplayRules: Readonly<Record<string, DisplayRule | undefined>> = {
	connectionString: { show: { configurationType: ['connectionString'] } },
	host: withValues,
	srv: withValues,
	port: { show: { configurationType: ['values'], srv: [false] } },
	user: withValues,
	password: withValues,
	authSource: withValues,
	authMechanism: withValues,
	ca: withTls,
	cert: withTls,
	key: withTls,
	passphrase: withTls,
};

/** Never shown again once they are saved. */
export const SECRET_FIELDS: readonly string[] = [
	'connectionString',
	'password',
	'ca',
	'cert',
	'key',
	'passphrase',
];
