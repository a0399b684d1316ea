// Cuts a result into subtitle cues, by the method and with the costs of the program's `cues.py`.

import { closingOf, endsSentence, timesByLetters, UNSPACED } from "./text.js";

const LINE_WIDTH = 42;
const MAX_CUE_SECONDS = 7;
const MIN_CUE_SECONDS = 0.3;
const LONG_PAUSE = 1.5;
const COST = { cue: 1, clause: 0.5, word: 1.5, shortness: 1.5, pause: 3, overflow: 10 };
const LINE_BREAK_SHARE = 0.25;
const [OPENING, CLOSING] = ["[(（「『“《]*", "[.,;:?!…)”。，、；：？！）」』》]*"];
const PIECE = new RegExp(`${OPENING}[${UNSPACED}]${CLOSING}|[^${UNSPACED}]{1,${LINE_WIDTH}}`, "gu");
const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\p{Emoji_Presentation}]/u;

export const widthOf = (text) => [...text].reduce((sum, letter) => sum + (WIDE.test(letter) ? 2 : 1), 0);
const joinedText = (pieces) => pieces.reduce((text, piece) => text + piece.text, "").trim();
const cutCost = ({ text }) => (endsSentence(text.trim()) ? 0 : closingOf(text.trim()) ? COST.clause : COST.word);

// Split the words into the pieces that a line may end after. A piece that begins a word has a space before it.
function piecesOf({ words, times, start, end }) {
  const wordTimes = times ?? timesByLetters(words, start, end);
  return words.flatMap((word, at) => {
    const [texts, [first, last]] = [word.match(PIECE), wordTimes[at]];
    const timeOf = (place) => first + (place * Math.max(last - first, 0)) / texts.length;
    return texts.map((text, place) => ({
      text: place ? text : ` ${text}`,
      start: timeOf(place),
      end: timeOf(place + 1),
    }));
  });
}

// Lay pieces out on one line, or on the two that overflow least and are the most even.
function cueLines(pieces, indent) {
  if (indent + widthOf(joinedText(pieces)) <= LINE_WIDTH || pieces.length === 1) return [joinedText(pieces)];
  const options = pieces.slice(0, -1).map((piece, at) => {
    const lines = [pieces.slice(0, at + 1), pieces.slice(at + 1)].map(joinedText);
    const [top, bottom] = [indent + widthOf(lines[0]), widthOf(lines[1])];
    const overflow = Math.max(top - LINE_WIDTH, bottom - LINE_WIDTH, 0);
    const imbalance = Math.abs(top - bottom) / LINE_WIDTH;
    return { lines, cost: COST.overflow * overflow + imbalance + LINE_BREAK_SHARE * cutCost(piece) };
  });
  return options.reduce((best, option) => (option.cost < best.cost ? option : best)).lines;
}

// Find for each piece the end of the cheapest cue that starts with it, by dynamic programming.
function cueEnds(pieces, indent) {
  const widths = [0];
  for (const piece of pieces) widths.push(widths.at(-1) + widthOf(piece.text));
  const lineEnd = (first, room) => {
    let last = Math.min(first + 1, pieces.length);
    while (widths[last + 1] <= widths[first] + room) last++;
    return last;
  };
  const best = widths.map((_, first) => ({ cost: first < pieces.length ? Infinity : 0 }));
  for (let first = pieces.length - 1; first >= 0; first--) {
    const reach = lineEnd(lineEnd(first, LINE_WIDTH - indent), LINE_WIDTH);
    let pauses = 0;
    for (let last = first + 1; last <= reach; last++) {
      if (last > first + 1 && pieces[last - 1].end - pieces[first].start > MAX_CUE_SECONDS) break;
      if (last > first + 1 && pieces[last - 1].start - pieces[last - 2].end > LONG_PAUSE) pauses += COST.pause;
      const shortness = (1 - (widths[last] - widths[first]) / (2 * LINE_WIDTH)) ** 2;
      const cut = last < pieces.length ? cutCost(pieces[last - 1]) : 0;
      const cost = COST.cue + cut + pauses + COST.shortness * shortness + best[last].cost;
      if (cost < best[first].cost) best[first] = { cost, last };
    }
  }
  return best.map(({ last }) => last);
}

// The first line of each cue leaves room for a label, up to half of its width.
export function cuesOf(result, labelWidth) {
  const [pieces, indent] = [piecesOf(result), Math.min(labelWidth, LINE_WIDTH / 2)];
  const ends = cueEnds(pieces, indent);
  const cues = [];
  for (let first = 0; first < pieces.length; first = ends[first]) {
    const shown = pieces.slice(first, ends[first]);
    let [start, end] = [shown[0].start, Math.max(...shown.map((piece) => piece.end))];
    // The result's own edges stay, unless that would keep the words on show for too long.
    if (first === 0 && end - result.start <= MAX_CUE_SECONDS) start = result.start;
    if (ends[first] === pieces.length && result.end - start <= MAX_CUE_SECONDS) end = result.end;
    start = Math.max(start, 0);
    end = end > start ? Math.min(end, start + MAX_CUE_SECONDS) : start + MIN_CUE_SECONDS;
    cues.push({ speaker: result.speaker, start, end, text: cueLines(shown, indent).join("\n") });
  }
  return cues;
}
