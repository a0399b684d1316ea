// Runs the bar for finding and replacing.

import { change, select } from "./actions.js";
import { byId, say } from "./dom.js";
import { pause } from "./player.js";
import { matchesOf, replacingEdits } from "./search.js";
import { selectedLine, selection } from "./selection.js";
import { counted, stemOf } from "./text.js";
import { currentLines } from "./work.js";

const matches = () => matchesOf(currentLines(), byId("find").value);
let latest = { line: 0, letter: -1 }; // the match that was shown last

const compared = (match) => match.line - latest.line || match.letter - latest.letter;

function showMatch(direction) {
  const all = matches();
  const isAhead = (match) => (direction ? direction * compared(match) > 0 : compared(match) >= 0);
  const match = direction < 0 ? (all.findLast(isAhead) ?? all.at(-1)) : (all.find(isAhead) ?? all[0]);
  byId("match-count").textContent = match ? `${all.indexOf(match) + 1} of ${all.length}` : "None";
  if (!match) return;
  latest = match;
  select({ line: match.line, word: match.first });
}

function replaceMatches(chosen) {
  if (!chosen.length) return showMatch(0);
  change(replacingEdits(currentLines(), chosen, byId("find").value, byId("replacement").value), {
    line: chosen[0].line,
  });
  say(`Made ${counted(chosen.length, "replacement")}.`);
  showMatch(1);
}

const replaceShownMatch = () => replaceMatches(matches().filter((match) => compared(match) === 0));

function closeFinder() {
  document.activeElement.blur();
  byId("finder").hidden = true;
}

export function openFinder() {
  const word = selectedLine()?.words[selection.word];
  pause();
  latest = { line: selection.line ?? 0, letter: -1 };
  if (word) byId("find").value = stemOf(word.text);
  byId("finder").hidden = false;
  byId("find").focus();
  byId("find").select();
  showMatch(0);
}

export function startFinder() {
  byId("find").oninput = () => showMatch(0);
  byId("find-next").onclick = () => showMatch(1);
  byId("replace-one").onclick = replaceShownMatch;
  byId("replace-all").onclick = () => replaceMatches(matches());
  byId("find-close").onclick = closeFinder;
  byId("finder").onkeydown = (event) => {
    if (event.isComposing) return;
    if (event.key === "Escape") closeFinder();
    else if (event.key === "Enter" && event.target === byId("find")) showMatch(event.shiftKey ? -1 : 1);
    else if (event.key === "Enter" && event.target === byId("replacement")) replaceShownMatch();
  };
}
