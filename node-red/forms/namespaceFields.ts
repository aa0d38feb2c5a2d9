import { textOption } from '../../core/options/optionSpec';

export const namespaceFields = {
	database: textOption({ label: 'Database', description: "Empty means the connection's" }),
	collection: textOption({
		label: 'Collection',
		description: "Empty means the connection string's",
		placeholder: 'e.g. orders',
	}),
};
