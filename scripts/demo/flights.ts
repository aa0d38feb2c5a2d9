import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DateTime } from 'luxon';
import { Double, type Document } from 'mongodb';
import { projectRoot } from '../harness/paths';

// The package exports only a loader that downloads its files, although it ships them too.
const FILE = join(projectRoot, 'node_modules', 'vega-datasets', 'data', 'flights-20k.json');

interface FlightRow {
	date: string;
	delay: number;
	distance: number;
	origin: string;
	destination: string;
}

/** 20,000 US flights of 2001. Their dates and whole-number doubles would not survive plain JSON. */
export async function readFlights(): Promise<Document[]> {
	const rows = JSON.parse(await readFile(FILE, 'utf8')) as FlightRow[];
	const parser = DateTime.buildFormatParser('yyyy/MM/dd HH:mm');
	return rows.map((row) => ({
		...row,
		date: DateTime.fromFormatParser(row.date, parser, { zone: 'utc' }).toJSDate(),
		distance: new Double(row.distance),
	}));
}
