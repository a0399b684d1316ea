// Shows the transcript, with a row for each line.

import { records } from "./data.js";
import { byId, element } from "./dom.js";
import { isListed } from "./doubts.js";
import { meetingOf, nameOf, secondsOf } from "./lines.js";
import { selection } from "./selection.js";
import { clock } from "./text.js";
import { currentLines } from "./work.js";

const ROWS_PER_CHUNK = 50; // The browser lays out a chunk only when it comes into view.
const rows = []; // by the line's index
let shownLines = [];

export const rowAt = (index) => rows[index];
export const indexOfRow = (row) => rows.indexOf(row);
export const wordElement = (line, word) => rows[line]?.querySelector(`[data-word="${word}"]`);

function appendWords(parent, line, first, last) {
  for (let at = first; at < last; at++) {
    const word = element("span", "", line.words[at].text);
    word.dataset.word = at;
    if (at > first) parent.append(" ");
    parent.append(word);
  }
}

function markElement(line, mark, first) {
  const shown = element("mark", mark.isAnswered ? "answered" : mark.old === undefined ? "doubt" : "changed");
  shown.classList.toggle("critical", Boolean(mark.kind) && !mark.isAnswered);
  shown.dataset.mark = mark.id;
  appendWords(shown, line, first, mark.last);
  if (!shown.hasChildNodes()) shown.append("…");
  return shown;
}

// Our own changes are always marked, so that each can be traced.
function textElement(line) {
  const text = element("div", "text");
  text.dir = "auto";
  let done = 0;
  for (const mark of line.marks.filter((mark) => isListed(mark) || mark.old !== undefined)) {
    appendWords(text, line, done, mark.first);
    text.append(" ", markElement(line, mark, Math.max(mark.first, done)), " ");
    done = Math.max(mark.last, done);
  }
  appendWords(text, line, done, line.words.length);
  return text;
}

export function showRow(index) {
  const [row, line, previous] = [rows[index], shownLines[index], shownLines[index - 1]];
  const isNewSpeaker = !previous || previous.speaker !== line.speaker || meetingOf(previous) !== meetingOf(line);
  const seconds = secondsOf(line);
  row.className = "turn";
  row.classList.toggle("opens", Boolean((isNewSpeaker && line.speaker) || line.opensParagraph));
  row.classList.toggle("read", line.words.length > 0 && line.words.every((word) => word.isChecked));
  if (line.record !== previous?.record) row.id = `turn-${line.record}`;
  row.replaceChildren(
    element("time", "", seconds ? clock(seconds[0]) : ""),
    element("bdi", isNewSpeaker ? "speaker" : "speaker same", nameOf(line)),
    textElement(line),
  );
}

export function showAllRows() {
  const transcript = byId("transcript");
  transcript.replaceChildren();
  shownLines = currentLines();
  let chunk;
  shownLines.forEach((line, index) => {
    const isNewMeeting = !index || meetingOf(line) !== meetingOf(shownLines[index - 1]);
    if (isNewMeeting) transcript.append(element("h2", "", element("bdi", "", meetingOf(line))));
    if (isNewMeeting || index % ROWS_PER_CHUNK === 0) chunk = transcript.appendChild(element("div", "chunk"));
    rows[index] = chunk.appendChild(element("div"));
    showRow(index);
  });
  transcript.classList.toggle("without-times", !records.some((record) => record.start !== undefined));
  showChangedRows();
}

// Show the lines that differ from those on show. One step adds or removes at most one line.
export function showChangedRows() {
  const [earlier, lines] = [shownLines, currentLines()];
  const first = lines.findIndex((line, index) => line !== earlier[index]);
  if (lines.length > earlier.length) {
    rows.splice(first + 1, 0, element("div"));
    rows[first].after(rows[first + 1]);
  } else if (lines.length < earlier.length) {
    rows.splice(first + 1, 1)[0].remove();
  }
  shownLines = lines;
  const unchanged = new Set(earlier);
  lines.forEach((line, index) => {
    if (!unchanged.has(line) || (index && !unchanged.has(lines[index - 1]))) showRow(index);
  });
  byId("transcript").classList.toggle("without-speakers", !lines.some((line) => line.speaker));
}

const highlighted = new Map(); // by class name

// Give a class to one element, and take it from the one that had it.
export function highlight(className, target) {
  if (highlighted.get(className) !== target) highlighted.get(className)?.classList.remove(className);
  target?.classList.add(className);
  highlighted.set(className, target);
}

export function showSelection({ scroll }) {
  const row = rows[selection.line];
  const mark = row?.querySelector(`[data-mark="${selection.mark}"]`);
  const word = mark ? undefined : wordElement(selection.line, selection.word);
  highlight("selected", row);
  highlight("current", mark ?? word);
  if (scroll) (mark ?? word ?? row)?.scrollIntoView({ block: "center" });
}
