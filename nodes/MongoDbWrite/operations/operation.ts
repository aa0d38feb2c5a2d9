import type { INodeProperties } from 'n8n-workflow';

import type { Operation } from '../../../core/write/model/writeOptions';

/** What the editor shows for one operation, beyond the wording in core's option table. */
export interface OperationForm {
	operation: Operation;
	/** Its entry in the node panel's list of actions. */
	action: string;
	/** Top-level parameters of its own. They reach core under their names. */
	properties?: INodeProperties[];
	/** Entries of its own under Options. */
	options?: INodeProperties[];
}
