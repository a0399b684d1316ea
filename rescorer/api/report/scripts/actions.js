// Moves the selection, and makes the reader's changes as steps that can be undone.

import { say } from "./dom.js";
import { isOpen, queue } from "./doubts.js";
import { meetingOf, secondsOf, textOf } from "./lines.js";
import { describeRest, showPanel } from "./panel.js";
import { canPlay, isPlaying, isPlayingOn, loadMeeting, pause, play } from "./player.js";
import { showAllRows, showChangedRows, showSelection } from "./rows.js";
import { offerAfter, replacingEdits, uncheckedMatchesOf } from "./search.js";
import { selectedLine, selectedMark, selection, setSelection } from "./selection.js";
import { addStep, currentLines, redoStep, settings, storeWork, undoStep } from "./work.js";

const SECONDS_BEFORE = 1.5; // a doubt, when it is played
const SECONDS_AFTER = 1;
let offer; // a replacement that was just made, and that could be made elsewhere too

export function select(place, { scroll = true, listen = true } = {}) {
  setSelection(place);
  showSelection({ scroll });
  showPanel(offer);
  if (selectedLine()) loadMeeting(meetingOf(selectedLine()));
  if (listen && selectedMark() && canPlay()) playSelection();
}

// Play the selected doubt, or else the selected line, and stop after it.
export function playSelection() {
  const mark = selectedMark();
  const seconds = selectedLine() && secondsOf(selectedLine(), mark?.first, mark?.last);
  if (seconds) play(seconds[0] - SECONDS_BEFORE, seconds[1] + SECONDS_AFTER);
  else if (!mark) say("These words have no times.");
}

export function playOnFrom(place) {
  select(place, { scroll: false, listen: false });
  const seconds = secondsOf(selectedLine(), place.word ?? 0);
  if (seconds && canPlay()) play(seconds[0]);
}

export const playOrPause = () => (isPlaying() ? pause() : play());

export function stepDoubt(direction) {
  const ids = queue();
  const at = ids.indexOf(selection.mark);
  if (ids.length) select({ mark: ids.at(at < 0 ? 0 : (at + direction) % ids.length) });
}

// While the recording plays on, the selection stays with it.
export function nextOpenDoubt(options) {
  const ids = queue();
  const at = ids.indexOf(selection.mark) + 1;
  const open = [...ids.slice(at), ...ids.slice(0, at)].find(isOpen);
  if (open && !isPlayingOn()) select({ mark: open }, options);
  if (open || !ids.length) return;
  const rest = settings.showsRest ? "" : describeRest();
  say(rest ? `The short list is done. ${rest} L shows them, and S saves.` : "Every doubt is checked. S saves.");
}

export function stepLine(direction) {
  const line = selection.line === undefined ? 0 : selection.line + direction;
  if (!currentLines()[line]) return;
  select({ line });
  if (isPlayingOn()) playOnFrom({ line });
}

export function changeList(changedSettings, options) {
  Object.assign(settings, changedSettings);
  storeWork();
  if ("showsRest" in changedSettings) showAllRows();
  pause();
  select({ line: selection.line }, { scroll: false });
  nextOpenDoubt(options);
}

function showChange(place, scroll) {
  offer = undefined;
  showChangedRows();
  select(place, { scroll, listen: false });
}

// Make some edits as one step, and then select a place.
export function change(edits, place = selection) {
  say("");
  addStep({ edits, selection: { ...selection } });
  showChange(place, false);
}

export function offerElsewhere(oldText, newText) {
  offer = offerAfter(currentLines(), oldText, newText);
  showPanel(offer);
}

export function takeOffer() {
  if (!offer) return;
  const matches = uncheckedMatchesOf(currentLines(), offer.old);
  change(replacingEdits(currentLines(), matches, offer.old, offer.new));
  say(`Changed ${matches.length} more.`);
  if (selectedMark()?.isAnswered) nextOpenDoubt();
}

// Answer the selected doubt. Without a text, its words are kept.
export function answerDoubt(text) {
  const mark = selectedMark();
  if (!mark) return;
  const present = textOf(selectedLine(), mark.first, mark.last);
  change([{ kind: "answer", line: selection.line, mark: mark.id, text: text ?? present }]);
  offerElsewhere(present, text ?? present);
  nextOpenDoubt();
}

export function confirmSelectedLine() {
  if (!selectedLine()) return stepLine(0);
  change([{ kind: "confirm", line: selection.line }]);
  if (selectedMark()) nextOpenDoubt();
  else if (!isPlayingOn()) stepLine(1);
}

export function splitLine() {
  const { line, word } = selection;
  if (!(word > 0 && word < selectedLine().words.length)) return say("Click the word that opens the new line first.");
  change([{ kind: "split", line, first: word }], { line: line + 1, word: 0 });
}

export function joinLines() {
  const previous = currentLines()[selection.line - 1];
  if (!previous || meetingOf(previous) !== meetingOf(selectedLine()))
    return say("Select the second of two lines first.");
  const line = selection.line - 1;
  change([{ kind: "join", line }], { line, word: previous.words.length });
}

export function undo() {
  const step = undoStep();
  say(step ? "" : "There is nothing to undo.");
  if (step) showChange(step.selection, true);
}

export function redo() {
  const step = redoStep();
  say(step ? "" : "There is nothing to redo.");
  if (step) showChange({ line: step.edits[0].line }, true);
}
