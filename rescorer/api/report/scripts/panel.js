// Shows the progress, and the question about the selected doubt with its answers.

import { differences } from "./differences.js";
import { byId, element, keyButton } from "./dom.js";
import { isOpen, queue, rest, SECONDS_PER_DOUBT } from "./doubts.js";
import { textOf } from "./lines.js";
import { selectedLine, selectedMark } from "./selection.js";
import { counted, wordsIn } from "./text.js";
import { settings } from "./work.js";

const CONTEXT_WORDS = 6;

const duration = (doubts) => `about ${Math.max(Math.round((doubts * SECONDS_PER_DOUBT) / 60), 1)} min`;

// Say what checking the doubts outside the short list would gain.
export function describeRest() {
  const open = rest.filter((mark) => isOpen(mark.id));
  const errors = Math.max(Math.round(open.reduce((sum, mark) => sum + mark.worth, 0)), 1);
  const gain = `${duration(open.length)} for perhaps ${counted(errors, "word")}`;
  return open.length ? `The other ${counted(open.length, "doubt")} would hardly repay the time: ${gain}.` : "";
}

export function describeList() {
  const count = queue().length;
  if (!count) return "There are no doubts. With --listen or --also, the words have something to be compared with.";
  const lesser = rest.length ? ` ${describeRest()} L shows them.` : "";
  return `The short list has ${counted(count, "doubt")}, and takes ${duration(count)}.${lesser}`;
}

function showProgress() {
  const ids = queue();
  const open = ids.filter(isOpen).length;
  const checked = `${ids.length - open} of ${ids.length} checked`;
  byId("progress").textContent = !ids.length ? "No doubts" : open ? `${checked}, ${duration(open)} left` : checked;
  byId("rest").hidden = !rest.length;
  byId("rest").lastChild.textContent = settings.showsRest ? " Only the short list" : ` ${rest.length} lesser doubts`;
  byId("order").value = settings.order;
}

function questionOf(line, mark) {
  const before = textOf(line, Math.max(mark.first - CONTEXT_WORDS, 0), mark.first);
  const after = textOf(line, mark.last, mark.last + CONTEXT_WORDS);
  const doubted = element("b", "", textOf(line, mark.first, mark.last) || "…");
  return [
    mark.kind && element("span", "kind", mark.kind),
    element("bdi", "context", `${before} `, doubted, ` ${after}`),
    mark.why && element("span", "why", `We changed this: ${mark.why}`),
  ].filter(Boolean);
}

// Show an alternative with its new words in bold, since a long one may differ in a single word.
function withDifferences(present, text) {
  const words = wordsIn(present).map((word) => `${word} `);
  for (const [first, last, fresh] of differences(wordsIn(present), wordsIn(text))) {
    const changed = fresh.length
      ? element("b", "", fresh.join(" "))
      : element("s", "", words.slice(first, last).join("").trim());
    words.splice(first, last - first, changed, " ");
  }
  return element("bdi", "", ...words);
}

function answersOf(line, mark) {
  const present = textOf(line, mark.first, mark.last);
  const alternatives = mark.alternatives.map((text, place) => {
    const [key, isUndoing] = [String(place + 1), text === mark.old];
    return keyButton(key, isUndoing ? `${key} or U` : key, isUndoing ? "Undo to " : "", withDifferences(present, text));
  });
  return [keyButton("Enter", "Enter", "Keep"), ...alternatives];
}

// `offer` is a replacement that the reader has just made, and that could be made elsewhere too.
export function showPanel(offer) {
  const [line, mark] = [selectedLine(), selectedMark()];
  const options = mark ? answersOf(line, mark) : [];
  if (offer) {
    const others = offer.count === 1 ? "the other" : `all ${offer.count} other`;
    options.unshift(keyButton("a", "A", `Change ${others} “${offer.old}” to “${offer.new}”`));
    options[0].className = "primary";
  }
  showProgress();
  byId("question").replaceChildren(...(mark ? questionOf(line, mark) : []));
  byId("options").replaceChildren(...options);
}
