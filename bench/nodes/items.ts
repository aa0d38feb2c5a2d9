export interface ItemShape {
	/** The size of one item as JSON. */
	bytes: number;
	/** Tells this run's items from the ones that were stored before it. */
	run: number;
	/** Gives a huge item a field that holds a list as text. */
	hasJsonText?: boolean;
}

export const GROUPS = 1000;

export const skuOf = (n: number): string => `sku-${String(n).padStart(8, '0')}`;

export const amountOf = (n: number): number => ((n * 7919) % 10_000) / 4;

/** An item of this size is filled with small values instead of one text. */
export const HUGE = 12_000_000;
const ROW_BYTES = 60;

const rowsOf = (bytes: number): object[] =>
	Array.from({ length: bytes / ROW_BYTES }, (_, n) => ({ sku: skuOf(n), n, amount: amountOf(n) }));

/** As the shell prints it, which only the slower of the two parsers reads. */
const shellText = (bytes: number): string => `[${'1, '.repeat(bytes / 3 - 2)}1.0]`;

export function itemOf(
	n: number,
	{ bytes, run, hasJsonText }: ItemShape,
): Record<string, string | number | boolean | object> {
	const fields = {
		sku: skuOf(n),
		n,
		run,
		group: `group-${n % GROUPS}`,
		amount: amountOf(n),
		paid: n % 3 === 0,
		placed: new Date(1_700_000_000_000 + n * 1000).toISOString(),
		customer: `customer-${n % 4999}@shop.example`,
	};
	if (bytes >= HUGE) {
		return {
			...fields,
			rows: rowsOf(hasJsonText ? bytes / 2 : bytes),
			...(hasJsonText && { list: shellText(999_999) }),
		};
	}
	const room = bytes - JSON.stringify({ ...fields, note: '' }).length;
	return {
		...fields,
		note: `${n} fragile, keep dry. `.repeat(Math.ceil(room / 20)).slice(0, room),
	};
}
