// Applies the reader's edits. An edit is plain data, so that it can be stored and applied again after a reload.

import { differences } from "./differences.js";
import { append, secondsOf, splitOff, textsOf } from "./lines.js";
import { rounded, timesByLetters, wordsIn } from "./text.js";

function check(line, first, last) {
  for (const word of line.words.slice(Math.max(first, 0), last)) word.isChecked = true;
}

// Replace words[first:last] by checked words. The marks move with their words, and those inside count as answered.
function replaceWords(line, first, last, texts) {
  const seconds = secondsOf(line, first, last);
  const times = seconds ? timesByLetters(texts, ...seconds) : [];
  const { record } = line.words[first < last ? first : Math.max(first - 1, 0)] ?? line;
  const words = texts.map((text, at) => ({ text, record, time: times[at]?.map(rounded) }));
  line.words = [...line.words.slice(0, first), ...words, ...line.words.slice(last)];
  // A deletion leaves no word to be checked, so its neighbours are.
  check(line, ...(texts.length ? [first, first + texts.length] : [first - 1, first + 1]));
  const shift = texts.length - (last - first);
  for (const mark of line.marks) {
    if (mark.last <= first && mark.first < first) continue;
    if (mark.first >= last && mark.last > last) {
      mark.first += shift;
      mark.last += shift;
    } else {
      mark.last = Math.max(mark.last, last) + shift;
      mark.first = Math.min(mark.first, first);
      mark.isAnswered = true;
    }
  }
}

// Only the words that differ are replaced, so the others keep their times.
function rewrite(line, { first, last, text }) {
  for (const [from, to, texts] of differences(textsOf(line.words.slice(first, last)), wordsIn(text))) {
    replaceWords(line, first + from, first + to, texts);
  }
}

function answer(line, { mark: id, text }) {
  const mark = line.marks.find((candidate) => candidate.id === id);
  const { first, last } = mark;
  rewrite(line, { first, last, text });
  Object.assign(mark, { first, last: first + wordsIn(text).length, isAnswered: true });
  check(line, mark.first, mark.last);
}

function confirmLine(line) {
  check(line, 0, line.words.length);
  for (const mark of line.marks) mark.isAnswered = true;
}

const EDITS = {
  rewrite,
  answer,
  confirm: confirmLine,
  give: (line, { speaker }) => Object.assign(line, { speaker }),
  split: (line, edit, lines) => lines.splice(edit.line + 1, 0, splitOff(line, edit.first)),
  join: (line, edit, lines) => append(line, lines.splice(edit.line + 1, 1)[0]), // It takes in the next line.
};

// Give the lines after some edits. A line that changes is copied, so the earlier lines stay as they were.
export function edited(earlier, edits) {
  const lines = [...earlier];
  for (const edit of edits) {
    lines[edit.line] = structuredClone(lines[edit.line]);
    EDITS[edit.kind](lines[edit.line], edit, lines);
  }
  return lines;
}
