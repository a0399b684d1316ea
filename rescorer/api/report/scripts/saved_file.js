// Makes the file that `rescorer rescore` and `rescorer adapt` read. It has one record for each that the page was given.

import { data, records } from "./data.js";
import { textsOf } from "./lines.js";
import { partsOf } from "./parts.js";

function checkedRanges(words) {
  const ranges = [];
  words.forEach((word, at) => {
    if (word.isChecked && ranges.at(-1)?.[1] === at) ranges.at(-1)[1]++;
    else if (word.isChecked) ranges.push([at, at + 1]);
  });
  return ranges;
}

// It keeps the open doubts, so that the work can go on from the file.
function savedRecord(record, parts) {
  const words = parts.flatMap((part) => part.words);
  const confidences = words.map((word) => (word.isChecked ? 1 : word.confidence));
  return {
    shown: record.text,
    ...record,
    speaker: parts.length ? parts[0].line.speaker : record.speaker,
    text: textsOf(words).join(" "),
    times: record.times && words.length ? words.map((word) => word.time) : undefined,
    confidences: confidences.includes(undefined) ? undefined : confidences,
    checked: checkedRanges(words),
    doubts: parts.flatMap((part) => part.doubts),
  };
}

function cutsOf(parts) {
  let first = 0;
  return parts.map(({ words, line, start, end }) => {
    first += words.length;
    return { first: first - words.length, speaker: line.speaker, start, end };
  });
}

export function savedFile(lines) {
  const { parts, byRecord } = partsOf(lines);
  const cuts = byRecord.flatMap((ofRecord, record) => (ofRecord.length > 1 ? [[record, cutsOf(ofRecord)]] : []));
  const joins = parts.flatMap((part, at) => (part.isJoined ? [[part.record, parts[at - 1].record]] : []));
  return JSON.stringify({
    ...data.saved,
    utterances: records.map((record, place) => savedRecord(record, byRecord[place])),
    cuts: Object.fromEntries(cuts),
    joins: Object.fromEntries(joins),
  });
}
