// Orders the marks, and parts the short list that is worth checking from the rest.

import { data } from "./data.js";
import { currentLines, settings } from "./work.js";

export const SECONDS_PER_DOUBT = 8; // to listen, and to answer

const inTextOrder = data.layouts.flatMap(({ marks }, record) =>
  marks.map((mark, place) => ({ ...mark, id: `${record}.${place}` })),
);
const byPriority = [...inTextOrder].sort((one, other) => other.priority - one.priority);

// Give the ids of the marks to check, in the order that the reader has chosen.
export function queue() {
  const marks = (settings.order === "text" ? inTextOrder : byPriority).filter(isListed);
  return marks.filter((mark) => settings.order !== "critical" || mark.kind).map((mark) => mark.id);
}

export const isListed = (mark) => mark.isOnShortList || settings.showsRest;
export const rest = inTextOrder.filter((mark) => !mark.isOnShortList);

let indexed = { lines: null, places: null };

// Find a mark as it is now, with the index of its line.
export function placeOf(id) {
  if (indexed.lines !== currentLines()) {
    const places = currentLines().flatMap(({ marks }, line) => marks.map((mark) => [mark.id, { line, mark }]));
    indexed = { lines: currentLines(), places: new Map(places) };
  }
  return indexed.places.get(id);
}

export const isOpen = (id) => !placeOf(id).mark.isAnswered;
