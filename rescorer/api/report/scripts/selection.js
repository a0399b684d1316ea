// Holds the place that the reader's keys act on: a line's index, and perhaps one of its words and a mark's id.

import { placeOf } from "./doubts.js";
import { currentLines } from "./work.js";

export const selection = { line: undefined, word: undefined, mark: undefined };

export const selectedLine = () => currentLines()[selection.line];
export const selectedMark = () => placeOf(selection.mark)?.mark;

export function setSelection({ line, word, mark }) {
  const place = placeOf(mark);
  Object.assign(selection, { line: place?.line ?? line, word: word ?? place?.mark.first, mark });
}
