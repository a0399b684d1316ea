// Marks the word that is being spoken, and keeps it in view.

import { select } from "./actions.js";
import { byId } from "./dom.js";
import { isTyping } from "./editor.js";
import { meetingOf, secondsOf } from "./lines.js";
import { isPlaying, isPlayingOn, playedMeeting, position } from "./player.js";
import { highlight, rowAt, showSelection, wordElement } from "./rows.js";
import { selection, setSelection } from "./selection.js";
import { currentLines } from "./work.js";

const VIEW_MARGIN = 0.15; // The text scrolls when the word is within this share of the view's top or bottom.
const SCROLL_WAIT_MS = 4000; // After the reader has scrolled, the text stays where they put it for this long.
const SEEK_ERROR_SECONDS = 0.01;
let scrolledAt = -Infinity;
let spokenLine;

// Of several lines that are spoken at once, stay with the present one, or else take the latest to start.
function lineAt(time) {
  const lines = currentLines();
  const secondsAt = (index) => lines[index] && meetingOf(lines[index]) === playedMeeting() && secondsOf(lines[index]);
  const holdsTime = (index) => secondsAt(index)?.[0] <= time && time < secondsAt(index)[1];
  const present = [selection.line, spokenLine].find(holdsTime);
  return present ?? lines.findLastIndex((_, index) => holdsTime(index));
}

function keepInView(word) {
  const [view, box] = [byId("view").getBoundingClientRect(), word.getBoundingClientRect()];
  const margin = VIEW_MARGIN * view.height;
  if (box.top < view.top + margin || box.bottom > view.bottom - margin) word.scrollIntoView({ block: "center" });
}

export function followSpeech() {
  const time = position() + SEEK_ERROR_SECONDS;
  const line = lineAt(time);
  const word = currentLines()[line]?.words.findLastIndex((candidate) => candidate.time?.[0] <= time);
  const shown = wordElement(line, word);
  spokenLine = line;
  highlight("spoken", shown);
  // A single doubt is played without moving the selection, and so is anything while the reader types.
  if (!shown || isTyping() || (isPlaying() ? !isPlayingOn() : document.activeElement !== byId("position"))) return;
  const isShown = (mark) => rowAt(line).querySelector(`[data-mark="${mark.id}"]`);
  const mark = currentLines()[line].marks.findLast((mark) => mark.first <= word && isShown(mark))?.id;
  // The panel is made anew only for another doubt, so that its buttons do not vanish under the pointer.
  if (mark !== selection.mark) select({ line, word, mark }, { scroll: false, listen: false });
  setSelection({ line, word, mark });
  showSelection({ scroll: false });
  if (performance.now() - scrolledAt > SCROLL_WAIT_MS) keepInView(shown);
}

export function watchScrolling() {
  for (const name of ["wheel", "touchmove"]) {
    byId("view").addEventListener(name, () => (scrolledAt = performance.now()), { passive: true });
  }
}
