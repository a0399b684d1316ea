// Makes the transcript's lines from the records, and reads them.
//
// A line has a speaker, words and marks. Each word knows its record, since a joined line holds words of several.
// A long record is shown as several lines. Those after the first have `isRunOn`, and are still one result.

import { data, records } from "./data.js";
import { timesByLetters, wordsIn } from "./text.js";

export const textOf = (line, first, last) => textsOf(line.words.slice(first, last)).join(" ");
export const textsOf = (words) => words.map((word) => word.text);
export const meetingOf = (line) => records[line.record].meeting;

// Give a speaker's name without the meeting's, which an anonymous label carries.
export function nameOf(line) {
  const prefix = `${meetingOf(line)}:`;
  return line.speaker?.startsWith(prefix) ? line.speaker.slice(prefix.length) : (line.speaker ?? "");
}

// Give the start and end of some words, or null if they have no times. An empty range is the moment between words.
export function secondsOf(line, first = 0, last = line.words.length) {
  const { start, end } = records[line.record];
  if (!line.words.length) return start === undefined ? null : [start, end ?? start];
  const moment = line.words[first - 1]?.time?.[1] ?? line.words[first]?.time?.[0];
  const seconds = first < last ? [line.words[first].time?.[0], line.words[last - 1].time?.[1]] : [moment, moment];
  return seconds.includes(undefined) ? null : [seconds[0], Math.max(...seconds)];
}

// Move the words from `first` on into a new line, and give that. A mark across the cut loses its alternatives.
export function splitOff(line, first) {
  const later = line.marks.filter((mark) => mark.first >= first);
  line.marks = line.marks.filter((mark) => mark.first < first);
  for (const mark of line.marks.filter((mark) => mark.last > first)) {
    Object.assign(mark, { last: first, alternatives: [], old: undefined });
  }
  const words = line.words.splice(first);
  return { record: words[0].record, speaker: line.speaker, words, marks: movedMarks(later, -first) };
}

export function append(line, later) {
  line.marks = line.marks.concat(movedMarks(later.marks, line.words.length));
  line.words = line.words.concat(later.words);
}

const movedMarks = (marks, shift) =>
  marks.map((mark) => ({ ...mark, first: mark.first + shift, last: mark.last + shift }));

function wordsOf(record) {
  const { text, start, end, times, confidences, checked = [] } = records[record];
  const texts = wordsIn(text);
  const estimated = times ?? (start === undefined ? [] : timesByLetters(texts, start, end ?? start));
  const words = texts.map((text, at) => ({ text, record, time: estimated[at], confidence: confidences?.[at] }));
  for (const word of checked.flatMap(([first, last]) => words.slice(first, last))) word.isChecked = true;
  return words;
}

function linesOf(record) {
  const { marks, lineStarts, paragraphStarts } = data.layouts[record];
  const named = marks.map((mark, place) => ({ ...mark, id: `${record}.${place}` }));
  const opening = { record, speaker: records[record].speaker, words: wordsOf(record), marks: named };
  const fromTheEnd = [...lineStarts].reverse().map((first) => ({
    ...splitOff(opening, first),
    isRunOn: true,
    opensParagraph: paragraphStarts.includes(first),
  }));
  return [opening, ...fromTheEnd.reverse()];
}

export function originalLines() {
  const lastLines = []; // by record
  return records.flatMap((_, record) => {
    const lines = linesOf(record);
    const continued = lastLines[data.layouts[record].continues];
    if (continued) append(continued, lines.shift());
    lastLines[record] = lines.at(-1) ?? continued;
    return lines;
  });
}
