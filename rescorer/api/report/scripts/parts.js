// Groups the lines' words into parts of records, and those into the results that the program makes of a saved file.

import { records } from "./data.js";
import { meetingOf, nameOf, textsOf } from "./lines.js";
import { rounded } from "./text.js";

function runsByRecord(line) {
  const runs = [];
  line.words.forEach((word, at) => {
    if (runs.at(-1)?.record !== word.record) runs.push({ record: word.record, first: at, words: [] });
    runs.at(-1).words.push(word);
  });
  return runs;
}

// The outer edges of a record stay as they were.
function setTimes(ofRecord) {
  const { start, end } = records[ofRecord[0].record];
  if (start === undefined) return;
  ofRecord.forEach((part, at) => {
    part.start = at === 0 ? start : rounded(part.words[0].time[0]);
    part.end = Math.max(at === ofRecord.length - 1 ? (end ?? start) : rounded(part.words.at(-1).time[1]), part.start);
  });
}

// Give the parts in order, and by record. A part that was joined to the one before it has `isJoined`.
export function partsOf(lines) {
  const parts = [];
  const byRecord = records.map(() => []);
  let isRunOn = true; // An emptied line keeps the break before it.
  for (const line of lines) {
    isRunOn &&= Boolean(line.isRunOn);
    for (const { record, first, words } of runsByRecord(line)) {
      const previous = parts.at(-1);
      if (first || !isRunOn || previous?.record !== record || previous.line.speaker !== line.speaker) {
        parts.push({ record, line, words: [], doubts: [], isJoined: first > 0 });
        byRecord[record].push(parts.at(-1));
      }
      const part = parts.at(-1);
      const isWithin = (mark) => !mark.isAnswered && first <= mark.first && mark.last <= first + words.length;
      const shift = byRecord[record].reduce((sum, earlier) => sum + earlier.words.length, 0) - first;
      for (const { first, last, alternatives, worth } of line.marks.filter(isWithin)) {
        part.doubts.push({ first: first + shift, last: last + shift, alternatives, worth });
      }
      for (const word of words) part.words.push(word);
    }
    isRunOn ||= line.words.length > 0;
  }
  byRecord.filter((ofRecord) => ofRecord.length).forEach(setTimes);
  return { parts, byRecord };
}

function resultOf(parts) {
  const [{ line, start }] = parts;
  const words = parts.flatMap((part) => part.words);
  const hasWordTimes = parts.every((part) => records[part.record].times);
  return {
    meeting: meetingOf(line),
    speaker: nameOf(line),
    start: start === undefined ? undefined : Math.min(...parts.map((part) => part.start ?? start)),
    end: start === undefined ? undefined : Math.max(...parts.map((part) => part.end ?? start)),
    words: textsOf(words),
    times: hasWordTimes ? words.map((word) => word.time) : undefined,
  };
}

// Map each meeting's name to its results that have words, by their starts.
export function resultsByMeeting(lines) {
  const joined = [];
  for (const part of partsOf(lines).parts) {
    if (part.isJoined) joined.at(-1).push(part);
    else joined.push([part]);
  }
  const meetings = new Map(records.map((record) => [record.meeting, []]));
  for (const result of joined.map(resultOf)) meetings.get(result.meeting).push(result);
  for (const results of meetings.values()) results.sort((one, other) => (one.start ?? 0) - (other.start ?? 0));
  return meetings;
}
