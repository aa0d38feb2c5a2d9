import { BSON } from 'mongodb';

import { elementsOf, findElement } from '../../values/bson/rawDocument';
import type { TokenPosition } from '../model/position';
import { positionOfEvent } from './resumeToken';

export interface WholeEvent {
	bytes: Uint8Array;
	position: TokenPosition;
}

/** A first fragment's token is the whole event's with "fragment 0" before its end mark. */
const FIRST_FRAGMENT_END = /2904$/;

function join(fragments: Uint8Array[]): Uint8Array {
	const fields = fragments.flatMap((fragment, index) =>
		[...elementsOf(fragment)]
			.filter(({ name }) => name !== 'splitEvent' && (name !== '_id' || index === 0))
			.map(({ elementStart, end }) => fragment.subarray(elementStart, end)),
	);
	const whole = Buffer.concat([Buffer.alloc(4), ...fields, Buffer.alloc(1)]);
	whole.writeInt32LE(whole.length);
	return whole;
}

/** Puts together the events that the server had to send in parts. */
export class FragmentJoiner {
	private fragments: Uint8Array[] = [];
	private lastFragmentData?: string;

	/** Undefined while more fragments are due. */
	add(bytes: Uint8Array): WholeEvent | undefined {
		const mark = findElement(bytes, 'splitEvent');
		if (!mark) return { bytes, position: positionOfEvent(bytes) };
		this.fragments.push(bytes);
		this.lastFragmentData = positionOfEvent(bytes).data;
		const { fragment, of } = BSON.deserialize(bytes.subarray(mark.start, mark.end));
		if (fragment !== of) return undefined;

		const fragments = this.fragments;
		this.fragments = [];
		// Read again, the event may come in other parts or whole, since its lookup has changed.
		// It must keep one position all the same.
		const data = positionOfEvent(fragments[0]).data.replace(FIRST_FRAGMENT_END, '04');
		return { bytes: join(fragments), position: { kind: 'token', data } };
	}

	/** Whether the end of a reply is a place to resume from. */
	canResumeAt(end: TokenPosition): boolean {
		return this.fragments.length === 0 && end.data !== this.lastFragmentData;
	}
}
