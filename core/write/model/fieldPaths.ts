import type { NodeVersion } from '../../options/resolveOptions';

/** A dot at an end, or beside another, leaves no name on that side. */
const NO_PATH = { 1: /^\.|\.\.|\.$/, 2: /(^|[\s.])\.|\.($|\s)/ };

/** The steps that a name stands for in an update. "Qty." is one, and in version 2 so is "No. of boxes". */
export const stepsOf = (name: string, version: NodeVersion): string[] =>
	NO_PATH[version].test(name) ? [name] : name.split('.');
