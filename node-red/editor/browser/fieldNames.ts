import { FIELD_NAMES_PATH } from '../../forms/form';
import { $, type Query } from './globals';

const LIST_ID = 'mongodb-streams-field-names';

/** Offers the names in a sample of the dialog's collections, each time that the input is entered. */
export function offerFieldNames(input: Query): void {
	input.attr({ list: LIST_ID, autocomplete: 'off' }).on('focus', () => {
		const names = ['connection', 'database', 'collection', 'mongoClientFactory'];
		const query = Object.fromEntries(names.map((name) => [name, $(`#node-input-${name}`).val()]));
		$.getJSON(FIELD_NAMES_PATH, query, (paths: string[]) => {
			$(`#${LIST_ID}`).remove();
			const list = $('<datalist>')
				.attr({ id: LIST_ID })
				.appendTo(input.closest('.mongodb-streams-form'));
			for (const value of paths) $('<option>').attr({ value }).appendTo(list);
		});
	});
}
