// Lets the reader type in the selected line.

import { change, nextOpenDoubt, offerElsewhere, stepLine } from "./actions.js";
import { element, say } from "./dom.js";
import { textOf } from "./lines.js";
import { rowAt, showRow, showSelection } from "./rows.js";
import { selectedLine, selectedMark, selection } from "./selection.js";
import { wordsIn } from "./text.js";

const HINT = "Enter accepts, Shift+Enter also splits here, and Escape cancels. Tab pauses, and Shift+Tab goes back.";
const BORDER_PIXELS = 2;

export const isTyping = () => document.activeElement.matches("textarea, input[type=text], dialog *");

// `splitAt` counts the letters of the new text before a split.
function accept(text, splitAt) {
  const { line } = selection;
  const [oldText, last] = [textOf(selectedLine()), selectedLine().words.length];
  const first = wordsIn(text.slice(0, splitAt)).length;
  const splits = first > 0 && first < wordsIn(text).length;
  const edits = [
    ...(wordsIn(text).join(" ") === oldText ? [] : [{ kind: "rewrite", line, first: 0, last, text }]),
    ...(splits ? [{ kind: "split", line, first }] : []),
  ];
  if (!edits.length) return;
  change(edits, splits ? { line: line + 1, word: 0 } : { line, mark: selection.mark });
  offerElsewhere(oldText, text);
  if (selectedMark()?.isAnswered) nextOpenDoubt();
}

// Select the doubt's words or the selected word, so that typing replaces them.
function selectWords(field, onlyWord) {
  const [line, mark] = [selectedLine(), selectedMark()];
  const isInMark = !onlyWord && mark && selection.word < Math.max(mark.last, mark.first + 1);
  const [first, last] = isInMark ? [mark.first, mark.last] : [selection.word, selection.word + 1];
  if (first === undefined) return;
  const start = first ? textOf(line, 0, first).length + 1 : 0;
  const words = textOf(line, first, last).replace(/[.,;:?!]+$/, "");
  field.setSelectionRange(start, start + words.length);
}

export function editLine({ onlyWord = false } = {}) {
  if (!selectedLine()) stepLine(0);
  if (!selectedLine()) return;
  const field = Object.assign(element("textarea"), { value: textOf(selectedLine()), dir: "auto", ariaLabel: "Text" });
  const close = (isAccepted, splitAt) => {
    field.onblur = null;
    showRow(selection.line);
    showSelection({ scroll: false });
    say("");
    if (isAccepted) accept(field.value, splitAt);
  };
  field.oninput = () => (field.style.height = `${field.scrollHeight + BORDER_PIXELS}px`);
  field.onblur = () => document.hasFocus() && close(true);
  field.onkeydown = (event) => {
    if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    event.stopPropagation();
    close(event.key === "Enter", event.shiftKey ? field.selectionStart : undefined);
  };
  rowAt(selection.line).querySelector(".text").replaceChildren(field);
  field.oninput();
  field.focus();
  selectWords(field, onlyWord);
  say(HINT);
}
