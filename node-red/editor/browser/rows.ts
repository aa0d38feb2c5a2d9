import type { Field } from '../../forms/form';
import { offerFieldNames } from './fieldNames';
import { $, type Query } from './globals';

type Row = Record<string, unknown>;

function cell(column: Field, row: Row): Query {
	const input = $(column.choices ? '<select>' : '<input type="text">');
	for (const { value, label } of column.choices ?? []) {
		$('<option>').attr({ value }).text(label).appendTo(input);
	}
	if (column.offersFieldNames) offerFieldNames(input);
	const { name, label, description } = column;
	return input
		.attr({ 'data-column': name, 'aria-label': label, placeholder: label, title: description })
		.val(row[name] ?? column.default);
}

export function showRows(list: Query, columns: Field[], rows: unknown): void {
	list.editableList({
		removable: true,
		sortable: true,
		height: 'auto',
		addItem(container: Query, _index: number, row: Row) {
			for (const column of columns) cell(column, row).appendTo(container);
		},
	});
	list.editableList('addItems', Array.isArray(rows) ? rows : []);
}

export function readRows(list: Query, columns: Field[]): Row[] {
	return list
		.editableList('items')
		.toArray()
		.map((item) =>
			Object.fromEntries(
				columns.map(({ name }) => [name, $(item).find(`[data-column="${name}"]`).val()]),
			),
		);
}
