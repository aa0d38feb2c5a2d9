import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { projectRoot } from '../harness/paths';
import { referencePages } from './referencePages';

for (const [path, text] of Object.entries(referencePages())) {
	writeFileSync(join(projectRoot, path), text);
}
