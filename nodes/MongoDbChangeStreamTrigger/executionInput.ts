import type { INodeExecutionData } from 'n8n-workflow';

import type { Batch } from '../../core/stream/model/host';
import { StreamsError } from '../../core/support/errors';
import type { Steps } from '../../core/support/steps';
import { isHeavy, jsonText } from '../../core/values/bson/jsonText';

type Items = Batch['items'];

/** What `trigger()` tells `execute()`, which may run in another process. The first item holds it. */
export type BatchMetadata = Omit<Batch, 'items' | 'checkpoint'> & {
	checkpoint?: string;
	/** Whether that item holds the whole batch. Stored executions have it under this name. */
	isPacked?: boolean;
};

const PROPERTY = 'mongoDbStreams';
const FAULT_PROPERTY = 'mongoDbStreamsFault';

/** One text spares n8n's work on each object and text, and passes over each character once more. */
const CHARACTERS_PER_VALUE = 200;

function gainAsText(value: unknown): number {
	if (typeof value === 'string') return CHARACTERS_PER_VALUE - value.length;
	if (typeof value !== 'object' || value === null) return 0;
	return Object.values(value).reduce<number>(
		(sum, inner) => sum + gainAsText(inner),
		CHARACTERS_PER_VALUE,
	);
}

const paysAsText = ([first]: Items): boolean => isHeavy(first) || gainAsText(first) > 0;

const preparedTexts = new WeakMap<Items, string>();

/** n8n asks for a batch's text in the middle of its serialiser, where no pause is possible. */
export function* prepareBatchText(items: Items): Steps<void> {
	if (paysAsText(items)) preparedTexts.set(items, yield* jsonText(items));
}

/**
 * n8n stores an execution's input before it starts, and its serialiser takes several times as long
 * for many objects as for one text. In the same process, `execute()` gets the objects themselves.
 */
export class SerializableBatch {
	wasRead = false;

	constructor(
		readonly items: Items,
		/** Otherwise the execution can only run in this process. */
		readonly isStored = true,
	) {}

	toJSON(): string | Items | null {
		const { items } = this;
		if (!this.isStored) return null;
		return preparedTexts.get(items) ?? (paysAsText(items) ? JSON.stringify(items) : items);
	}
}

export function asOneItem(items: SerializableBatch, metadata: BatchMetadata): INodeExecutionData[] {
	// Inside `json`, so that whatever hides or prunes an item's data covers it.
	const unstored = !items.isStored && { toJSON: () => ({ isPacked: true }) };
	return [{ json: { items }, [PROPERTY]: { ...metadata, isPacked: true, ...unstored } }];
}

/** For an engine that may hand the items on without running `execute()`. */
export function asSeparateItems(items: Items, metadata: BatchMetadata): INodeExecutionData[] {
	const input: INodeExecutionData[] = items.map((json) => ({ json }));
	input[0][PROPERTY] = metadata;
	return input;
}

/** Undefined for input that `trigger()` did not emit. */
export function readInput(input: INodeExecutionData[]): [Items, BatchMetadata] | undefined {
	const metadata = input[0]?.[PROPERTY] as BatchMetadata | undefined;
	if (!metadata) return undefined;
	if (!metadata.isPacked) return [input.map(({ json }) => json as Items[number]), metadata];
	const batch = input[0].json.items as SerializableBatch | ReturnType<SerializableBatch['toJSON']>;
	if (typeof batch === 'string') return [JSON.parse(batch) as Items, metadata];
	if (Array.isArray(batch)) return [batch, metadata];
	if (batch === null) {
		throw new StreamsError(
			'DELIVERY_FAILED',
			'This execution was interrupted before it began, and does not hold its events',
			'Nothing is lost, and it needs no retry: the trigger delivers those events again.',
		);
	}
	batch.wasRead = true;
	return [batch.items, metadata];
}

type Fault = Pick<StreamsError, 'code' | 'message' | 'remedy'>;

/** The input of an execution that is only there to fail with this error. */
export function faultInput({ code, message, remedy }: Fault): INodeExecutionData[] {
	return [{ json: {}, [FAULT_PROPERTY]: { code, message, remedy } }];
}

export function faultIn(input: INodeExecutionData[]): StreamsError | undefined {
	const fault = input[0]?.[FAULT_PROPERTY] as Fault | undefined;
	return fault && new StreamsError(fault.code, fault.message, fault.remedy);
}
