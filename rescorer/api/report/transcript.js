// The transcript and every change to it. It knows nothing of the page.
"use strict";

const MAX_DIFF_CELLS = 250000; // A larger edit counts as one replacement.
const CRITICAL_FACTOR = 3; // A doubt about a figure, a negation or a name is worth this much more to a reader.
const TIME_DIGITS = 3;

const split = (text) => text.split(/\s+/).filter(Boolean);
const rounded = (seconds) => Number(seconds.toFixed(TIME_DIGITS));

// A turn has its record, its words and its marks. A word has its text, times and confidence, and may be checked.
function turnOf(record) {
  const { text, times, confidences, checked = [], marks, ...rest } = record;
  const words = split(text).map((word, at) => ({
    text: word,
    time: times?.[at],
    confidence: confidences?.[at],
    checked: checked.some(([first, last]) => first <= at && at < last),
  }));
  return { record: { shown: text, ...rest }, speaker: record.speaker, words, marks };
}

const textOf = (turn, first, last) => turn.words.slice(first, last).map((word) => word.text).join(" ");

// Return the start and end of some words, from their own times or else from their share of the turn.
function secondsOf(turn, first, last) {
  const { start, end } = turn.record;
  const words = turn.words.slice(first, Math.max(last, first + 1));
  if (words.length && words.every((word) => word.time)) return [words[0].time[0], words.at(-1).time[1]];
  if (start === undefined) return null;
  const perWord = (end - start) / Math.max(turn.words.length, 1);
  return turn.words.length ? [start + perWord * first, start + perWord * last] : [start, end];
}

// Replace words[first:last] by checked words. The marks move with their words, and those inside count as answered.
function replaceWords(turn, first, last, texts) {
  const isTimed = turn.words.length > 0 && turn.words.every((word) => word.time);
  const edge = turn.words[first - 1]?.time?.[1] ?? turn.words[first]?.time?.[0];
  const [start, end] = !isTimed ? [] : first < last ? secondsOf(turn, first, last) : [edge, edge];
  const timeOf = (at) => rounded(start + ((end - start) * at) / texts.length);
  const words = texts.map((text, at) => ({ text, time: isTimed ? [timeOf(at), timeOf(at + 1)] : undefined }));
  turn.words.splice(first, last - first, ...words);
  // A deletion leaves no word to be checked, so its neighbours are.
  check(turn, ...(texts.length ? [first, first + texts.length] : [first - 1, first + 1]));
  const shift = texts.length - (last - first);
  for (const mark of turn.marks) {
    if (mark.last <= first && mark.first < first) continue;
    if (mark.first >= last && mark.last > last) {
      mark.first += shift;
      mark.last += shift;
    } else {
      mark.last = Math.max(mark.last, last) + shift;
      mark.first = Math.min(mark.first, first);
      mark.answered = true;
    }
  }
}

function check(turn, first, last) {
  for (const word of turn.words.slice(Math.max(first, 0), last)) word.checked = true;
}

// List the runs in which two texts differ, as [first, last, new words], from the end of the text to its start.
function differences(before, after) {
  let head = 0;
  let tail = 0;
  const shorter = Math.min(before.length, after.length);
  while (head < shorter && before[head] === after[head]) head++;
  while (tail < shorter - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const old = before.slice(head, before.length - tail);
  const fresh = after.slice(head, after.length - tail);
  if (old.length * fresh.length > MAX_DIFF_CELLS) return [[head, head + old.length, fresh]];

  // common[i][j] is the length of the longest common subsequence of the first i old words and the first j new ones.
  const common = Array.from({ length: old.length + 1 }, () => new Uint16Array(fresh.length + 1));
  for (let i = 1; i <= old.length; i++) {
    for (let j = 1; j <= fresh.length; j++) {
      const withoutMatch = Math.max(common[i - 1][j], common[i][j - 1]);
      common[i][j] = old[i - 1] === fresh[j - 1] ? common[i - 1][j - 1] + 1 : withoutMatch;
    }
  }
  const runs = [];
  let [i, j] = [old.length, fresh.length];
  const matches = () => i > 0 && j > 0 && old[i - 1] === fresh[j - 1];
  while (i > 0 || j > 0) {
    const [last, newLast] = [i, j];
    while ((i > 0 || j > 0) && !matches()) {
      if (j === 0 || (i > 0 && common[i - 1][j] >= common[i][j - 1])) i--;
      else j--;
    }
    if (i < last || j < newLast) runs.push([head + i, head + last, fresh.slice(j, newLast)]);
    while (matches()) [i, j] = [i - 1, j - 1];
  }
  return runs;
}

// Give words[first:last] a new text, and return the replacements that this took as [old words, new words].
function rewrite(turn, first, last, text) {
  const before = split(textOf(turn, first, last));
  return differences(before, split(text)).map(([from, to, texts]) => {
    replaceWords(turn, first + from, first + to, texts);
    return [before.slice(from, to), texts];
  });
}

// Split a word into its opening marks, its stem, and its possessive ending with its closing marks.
function partsOf(word) {
  const [, opening, stem, closing] = word.match(/^([^\p{L}\p{N}]*)(.*?)((?:['’]s)?[^\p{L}\p{N}\p{M}]*)$/su);
  return { opening, stem, closing };
}

const stemsOf = (words) => words.map((word) => partsOf(word).stem);

// Find the unchecked places that have these words, whatever their case and marks, from the end of each turn.
function placesOf(turns, words) {
  const wanted = stemsOf(words).map((stem) => stem.toLowerCase());
  const places = [];
  for (const turn of turns) {
    for (let at = turn.words.length - wanted.length; at >= 0; at--) {
      const isThere = wanted.every((stem, step) => {
        const word = turn.words[at + step];
        return word.text.toLowerCase().includes(stem) && !word.checked && partsOf(word.text).stem.toLowerCase() === stem;
      });
      if (isThere) {
        places.push({ turn, first: at, last: at + wanted.length });
        at -= wanted.length - 1;
      }
    }
  }
  return places;
}

// Put a name in one such place, with the marks and the possessive ending that the place had.
function mendAt({ turn, first, last }, name) {
  const words = [...name.slice(0, -1), partsOf(name.at(-1)).opening + partsOf(name.at(-1)).stem];
  words[0] = partsOf(turn.words[first].text).opening + words[0].slice(partsOf(words[0]).opening.length);
  words[words.length - 1] += partsOf(turn.words[last - 1].text).closing;
  replaceWords(turn, first, last, words);
}

// List all the marks with their turns, in the order that the reader has chosen.
function queueOf(turns, order) {
  const all = turns.flatMap((turn) => turn.marks.map((_, place) => ({ turn, place })));
  const markOf = ({ turn, place }) => turn.marks[place];
  const worth = (item) => markOf(item).worth * (markOf(item).kind ? CRITICAL_FACTOR : 1);
  if (order === "text") return all;
  return all.filter((item) => order === "worth" || markOf(item).kind).sort((one, other) => worth(other) - worth(one));
}

function checkedRanges(words) {
  const ranges = [];
  words.forEach((word, at) => {
    if (word.checked && ranges.at(-1)?.[1] === at) ranges.at(-1)[1]++;
    else if (word.checked) ranges.push([at, at + 1]);
  });
  return ranges;
}

// Make the record that the saved file holds. It keeps the open doubts, so that the work can go on from that file.
function recordOf(turn) {
  const { words } = turn;
  const confidences = words.map((word) => (word.checked ? 1 : word.confidence));
  const open = turn.marks.filter((mark) => !mark.answered);
  return {
    ...turn.record,
    speaker: turn.speaker,
    text: textOf(turn, 0, words.length),
    times: words.length && words.every((word) => word.time) ? words.map((word) => word.time) : undefined,
    confidences: confidences.includes(undefined) ? undefined : confidences,
    checked: checkedRanges(words),
    doubts: open.map(({ first, last, alternatives, worth }) => ({ first, last, alternatives, worth })),
  };
}
