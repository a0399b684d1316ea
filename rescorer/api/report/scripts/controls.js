// Binds the keys, the buttons and the clicks in the text to what they do.

import {
  answerDoubt,
  changeList,
  confirmSelectedLine,
  joinLines,
  playOnFrom,
  playOrPause,
  playSelection,
  redo,
  select,
  splitLine,
  stepDoubt,
  stepLine,
  takeOffer,
  undo,
} from "./actions.js";
import { byId } from "./dom.js";
import { exportAs, save } from "./downloads.js";
import { editLine, isTyping } from "./editor.js";
import { openFinder } from "./finder.js";
import { changeSpeed, chooseFiles, goBack, pause } from "./player.js";
import { indexOfRow } from "./rows.js";
import { selectedMark } from "./selection.js";
import { askSpeaker } from "./speakers.js";
import { settings } from "./work.js";

function nextOrder() {
  const orders = [...byId("order").options].map((option) => option.value);
  changeList({ order: orders[(orders.indexOf(settings.order) + 1) % orders.length] });
}

const KEYS = {
  j: () => stepDoubt(1),
  k: () => stepDoubt(-1),
  ArrowRight: () => stepDoubt(1),
  ArrowLeft: () => stepDoubt(-1),
  ArrowDown: () => stepLine(1),
  ArrowUp: () => stepLine(-1),
  Enter: () => answerDoubt(),
  u: () => selectedMark()?.old !== undefined && answerDoubt(selectedMark().old),
  l: () => changeList({ showsRest: !settings.showsRest }),
  o: nextOrder,
  " ": playOrPause,
  p: playSelection,
  b: goBack,
  "-": () => changeSpeed(-1),
  "+": () => changeSpeed(1),
  "=": () => changeSpeed(1),
  e: editLine,
  a: takeOffer,
  f: openFinder,
  c: confirmSelectedLine,
  g: () => askSpeaker(false),
  r: () => askSpeaker(true),
  "/": splitLine,
  m: joinLines,
  z: undo,
  y: redo,
  s: save,
};
const CONTROL_KEYS = { z: undo, y: redo, s: save };
const ALT_KEYS = { ArrowUp: KEYS["+"], ArrowDown: KEYS["-"] }; // These work while typing too.

function actionOfKey(key) {
  const alternative = /^[1-9]$/.test(key) ? selectedMark()?.alternatives[key - 1] : undefined;
  return alternative === undefined ? KEYS[key.length === 1 ? key.toLowerCase() : key] : () => answerDoubt(alternative);
}

function actionOfEvent({ key, target, altKey, ctrlKey, metaKey, shiftKey }) {
  if (altKey) return ALT_KEYS[key];
  if (key === "Tab" && target.matches("textarea")) return shiftKey ? goBack : playOrPause;
  if (isTyping()) return undefined;
  if (ctrlKey || metaKey) return CONTROL_KEYS[key];
  const isPressingButton =
    target.matches(":is(button, input[type=file], summary, a):focus-visible") && [" ", "Enter"].includes(key);
  const isSliding = target.matches("input[type=range]") && key.startsWith("Arrow");
  return isPressingButton || isSliding || target.matches("select") ? undefined : actionOfKey(key);
}

function onKey(event) {
  const action = actionOfEvent(event);
  if (!action) return;
  event.preventDefault();
  action();
}

function onClickInRow({ target, detail: clicks }, row) {
  const word = target.dataset.word === undefined ? undefined : Number(target.dataset.word);
  const place = { line: indexOfRow(row), word, mark: target.closest("mark")?.dataset.mark };
  if (target.closest("time") || (word !== undefined && !place.mark && clicks < 2)) return playOnFrom(place);
  if (clicks > 1 || !place.mark) pause();
  select(place, { scroll: false, listen: clicks < 2 });
  if (target.matches(".speaker")) askSpeaker(false);
  else if (clicks > 1) editLine({ onlyWord: word !== undefined });
}

function onClick(event) {
  const [button, row] = [event.target.closest("button[data-key]"), event.target.closest(".turn")];
  if (button) {
    button.blur();
    actionOfKey(button.dataset.key)?.();
  } else if (row && !event.target.matches("textarea")) {
    onClickInRow(event, row);
  }
}

function onChoice(id, action) {
  byId(id).onchange = ({ target }) => {
    target.blur();
    action(target);
  };
}

export function bindControls() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", onClick);
  // The player's buttons leave the caret where it is, so that they work while typing.
  byId("player").onmousedown = (event) => event.target.closest("button") && event.preventDefault();
  onChoice("order", ({ value }) => changeList({ order: value }));
  onChoice("audio-file", ({ files }) => files.length && chooseFiles(files));
  onChoice("export", (menu) => {
    exportAs(menu.value);
    menu.selectedIndex = 0;
  });
}
