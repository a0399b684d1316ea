// Asks for a speaker's name, for one line or for all of a speaker's lines.

import { change } from "./actions.js";
import { byId, element, say } from "./dom.js";
import { meetingOf, nameOf } from "./lines.js";
import { selectedLine, selection } from "./selection.js";
import { counted, wordsIn } from "./text.js";
import { currentLines } from "./work.js";

// Map the names in the selected line's meeting to their speakers' labels.
function knownSpeakers() {
  const ofMeeting = currentLines().filter((line) => line.speaker && meetingOf(line) === meetingOf(selectedLine()));
  return new Map(ofMeeting.map((line) => [nameOf(line), line.speaker]));
}

function linesOfSpeaker() {
  const selected = selectedLine();
  const isTheirs = (line) => line.speaker === selected.speaker && meetingOf(line) === meetingOf(selected);
  return currentLines().flatMap((line, index) => (isTheirs(line) ? [index] : []));
}

// The field would keep the focus for a moment, and swallow the next key.
function closeDialog() {
  document.activeElement.blur();
  byId("speaker-dialog").close();
}

// Two speakers are merged only when the reader has been told so, and has given the name again.
function giveTo(typed) {
  const name = wordsIn(typed).join(" ");
  const [present, isForAll, warning] = [selectedLine().speaker, byId("all-lines").checked, byId("merge-warning")];
  const known = [...knownSpeakers()].find(
    ([other, label]) => other === name || (other.toLowerCase() === name.toLowerCase() && label !== present),
  );
  const speaker = known?.[1] ?? name;
  const lines = isForAll ? linesOfSpeaker() : [selection.line];
  const merging = `This merges ${nameOf(selectedLine())} and ${known?.[0]} into one speaker. Press Enter again to do it.`;
  if (isForAll && present && known && speaker !== present && warning.textContent !== merging) {
    warning.textContent = merging;
    byId("speaker-name").value = name;
    return byId("speaker-name").focus();
  }
  closeDialog();
  if (name && speaker !== present) change(lines.map((line) => ({ kind: "give", line, speaker })));
}

function nameButton(name) {
  const button = element("button", "", element("bdi", "", name));
  return Object.assign(button, { type: "button", onclick: () => giveTo(name) });
}

export function askSpeaker(isForAll) {
  if (!selectedLine()) return say("Select a line first.");
  const name = nameOf(selectedLine());
  const whose = name ? `of ${name}` : "without a speaker";
  byId("all-lines").checked = isForAll && Boolean(name);
  byId("all-lines").nextSibling.textContent = ` All ${counted(linesOfSpeaker().length, "line")} ${whose}`;
  byId("known-speakers").replaceChildren(
    ...[...knownSpeakers().keys()].filter((other) => other !== name).map(nameButton),
  );
  byId("merge-warning").textContent = "";
  byId("speaker-form").onsubmit = (event) => {
    event.preventDefault();
    giveTo(byId("speaker-name").value);
  };
  byId("speaker-cancel").onclick = byId("speaker-dialog").oncancel = closeDialog;
  byId("speaker-name").value = name;
  byId("speaker-dialog").showModal();
  byId("speaker-name").select();
}
