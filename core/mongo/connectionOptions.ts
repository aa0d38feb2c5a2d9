import { textOption } from '../options/optionSpec';

export const FACTORIES_VARIABLE = 'MONGODB_STREAMS_CLIENT_FACTORIES';

/** The options that reading and writing have in common. */
export const connectionOptions = {
	comment: textOption({
		label: 'Comment',
		description: "Text sent with each command, to find it in the server's profiler and log",
		placeholder: 'e.g. nightly sync',
		sourceName: 'comment',
	}),
	mongoClientFactory: textOption({
		label: 'Client Factory',
		description: `Name of a custom client factory that your administrator registered in ${FACTORIES_VARIABLE}`,
		sourceName: 'mongoClientFactory',
	}),
};
