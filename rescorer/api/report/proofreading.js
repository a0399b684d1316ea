// Shows the transcript and handles the reader's keys. Users' text only ever becomes text nodes.
"use strict";

const TURNS_PER_CHUNK = 50; // The browser lays out a chunk only when it comes into view.
const SECONDS_BEFORE = 1.5;
const SECONDS_AFTER = 1;
const MAX_NAME_WORDS = 4;
const CONTEXT_WORDS = 6;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const turns = data.utterances.map(turnOf);
const storageKey = `proofreading ${data.id}`;
const audio = byId("audio");
const rows = new Map(); // The element of each turn.
const touched = new Set(); // The turns that differ from the page's own data.
const history = []; // Each step holds its turns as they were before it.
let queue = [];
let current = null; // A turn, and the place of one of its marks or -1.
let offer = null; // A name that was just mended, with its other places.
let stopAt = 0;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function clock(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const padded = (value) => String(value).padStart(2, "0");
  return (hours ? `${hours}:${padded(minutes)}` : minutes) + `:${padded(Math.floor(seconds % 60))}`;
}

const say = (message) => (byId("message").textContent = message);
const currentMark = () => current?.turn.marks[current.place];

function nameOf(turn) {
  const prefix = `${turn.record.meeting}:`;
  return turn.speaker?.startsWith(prefix) ? turn.speaker.slice(prefix.length) : (turn.speaker ?? "");
}

// Showing the transcript

function textElement(turn) {
  const text = element("div", "text");
  text.dir = "auto";
  let done = 0;
  turn.marks.forEach((mark, place) => {
    const state = mark.answered ? "answered" : mark.old === undefined ? "doubt" : "changed";
    const shown = element("mark", state, textOf(turn, Math.max(mark.first, done), mark.last) || "…");
    shown.classList.toggle("critical", Boolean(mark.kind) && !mark.answered);
    shown.classList.toggle("current", current?.turn === turn && current.place === place);
    shown.dataset.place = place;
    text.append(`${textOf(turn, done, mark.first)} `, shown, " ");
    done = Math.max(mark.last, done);
  });
  text.append(textOf(turn, done, turn.words.length));
  return text;
}

function show(turn) {
  const row = rows.get(turn);
  const previous = turns[row.dataset.index - 1];
  const isNewSpeaker = previous?.speaker !== turn.speaker || previous?.record.meeting !== turn.record.meeting;
  const speaker = element("bdi", "speaker", isNewSpeaker ? nameOf(turn) : "");
  const time = element("time", "", turn.record.start === undefined ? "" : clock(Math.max(turn.record.start, 0)));
  row.className = "turn";
  row.classList.toggle("opens", isNewSpeaker && Boolean(turn.speaker));
  row.classList.toggle("read", turn.words.length > 0 && turn.words.every((word) => word.checked));
  row.classList.toggle("selected", current?.turn === turn);
  row.replaceChildren(time, speaker, textElement(turn));
}

function showAll() {
  const transcript = byId("transcript");
  transcript.classList.toggle("without-speakers", !turns.some((turn) => turn.speaker));
  let chunk = null;
  turns.forEach((turn, index) => {
    const isNewMeeting = turn.record.meeting !== turns[index - 1]?.record.meeting;
    if (isNewMeeting) transcript.append(element("h2", "", element("bdi", "", turn.record.meeting)));
    if (isNewMeeting || chunk.childElementCount === TURNS_PER_CHUNK) transcript.append((chunk = element("div", "chunk")));
    const row = chunk.appendChild(element("div"));
    row.dataset.index = index;
    row.id = `turn-${index}`;
    rows.set(turn, row);
    show(turn);
  });
}

function button(key, label, ...children) {
  const made = element("button", "", element("kbd", "", label), " ", ...children);
  made.dataset.key = key;
  return made;
}

function showPanel() {
  const answered = queue.filter(({ turn, place }) => turn.marks[place].answered).length;
  byId("progress").textContent = queue.length ? `${answered} of ${queue.length} doubts checked` : "No doubts";
  const mark = currentMark();
  const question = [];
  const options = [];
  if (mark) {
    const { turn } = current;
    const own = textOf(turn, mark.first, mark.last);
    const words = (text) => (text ? element("bdi", "", text) : element("i", "", "nothing"));
    const before = textOf(turn, Math.max(mark.first - CONTEXT_WORDS, 0), mark.first);
    const after = textOf(turn, mark.last, mark.last + CONTEXT_WORDS);
    if (mark.kind) question.push(element("span", "kind", mark.kind));
    question.push(element("bdi", "context", `${before} `, element("b", "", own || "…"), ` ${after}`));
    if (mark.why) question.push(element("span", "why", `We changed this: ${mark.why}`));
    options.push(button("Enter", "Enter", "Keep ", words(own)));
    mark.alternatives.forEach((text, place) => {
      const isUndoing = text === mark.old;
      const key = String(place + 1);
      options.push(button(key, isUndoing ? `${key} or U` : key, isUndoing ? "Undo to " : "", words(text)));
    });
  }
  if (offer) {
    const count = offer.places.length === 1 ? "the other" : `all ${offer.places.length} other`;
    options.push(button("a", "A", `Change ${count} “${stemsOf(offer.old).join(" ")}” to “${stemsOf(offer.name).join(" ")}”`));
    options.at(-1).className = "primary";
  }
  byId("question").replaceChildren(...question);
  byId("options").replaceChildren(...options);
}

function select(target, { scroll = true, listen = true } = {}) {
  const previous = current;
  current = target;
  if (previous) show(previous.turn);
  if (target) show(target.turn);
  showPanel();
  if (target && scroll) {
    const row = rows.get(target.turn);
    (row.querySelector(".current") ?? row).scrollIntoView({ block: "center" });
  }
  if (currentMark() && listen && audio.readyState) play();
}

// Moving through the doubts

const placeInQueue = () => queue.findIndex(({ turn, place }) => turn === current?.turn && place === current.place);

function step(direction) {
  if (!queue.length) return;
  const at = placeInQueue();
  select(queue.at(at < 0 ? 0 : (at + direction) % queue.length));
}

function nextOpen(options) {
  const at = placeInQueue() + 1;
  const open = [...queue.slice(at), ...queue.slice(0, at)].find(({ turn, place }) => !turn.marks[place].answered);
  select(open ?? current, open ? options : { ...options, listen: false });
  if (!open && queue.length) say("Every doubt is checked. Press S to save.");
}

function stepTurn(direction) {
  const index = current ? Number(rows.get(current.turn).dataset.index) + direction : 0;
  if (turns[index]) select({ turn: turns[index], place: -1 });
}

function reorder(options) {
  queue = queueOf(turns, byId("order").value);
  if (current) select(null);
  nextOpen(options);
}

// Changing the transcript

function keep() {
  const changed = [...touched].map((turn) => [rows.get(turn).dataset.index, turn]);
  try {
    localStorage.setItem(storageKey, JSON.stringify({ order: byId("order").value, changed }));
  } catch {
    say("This browser does not keep your work, so save it before you leave.");
  }
}

function restore() {
  try {
    const { order, changed } = JSON.parse(localStorage.getItem(storageKey));
    byId("order").value = order;
    for (const [index, turn] of changed) touched.add(Object.assign(turns[index], turn));
  } catch {
    // There is no earlier work, or this browser keeps none.
  }
}

// Do some work on some turns as one step, which can be taken back.
function change(affected, work) {
  history.push({ current, before: [...new Set(affected)].map((turn) => [turn, structuredClone(turn)]) });
  say("");
  offer = null;
  work();
  for (const turn of new Set(affected)) {
    touched.add(turn);
    show(turn);
  }
  keep();
}

function takeBack() {
  const last = history.pop();
  if (!last) return say("There is nothing to take back.");
  for (const [turn, before] of last.before) Object.assign(turn, before);
  for (const [turn] of last.before) show(turn);
  offer = null;
  keep();
  select(last.current, { listen: false });
}

// Offer to mend a name everywhere, if these replacements have put one in.
function offerToMend(replacements) {
  const isName = ([old, name]) =>
    old.length > 0 && name.length > 0 && Math.max(old.length, name.length) <= MAX_NAME_WORDS &&
    stemsOf(old).every(Boolean) && stemsOf(old).join(" ") !== stemsOf(name).join(" ");
  for (const [old, name] of replacements.filter(isName)) {
    const isCapitalised = (word) => /^\p{Lu}(?!['’]|$)/u.test(word) || !/\p{Ll}/u.test(word) && /\p{Lo}/u.test(word);
    const places = stemsOf(name).some(isCapitalised) ? placesOf(turns, old) : [];
    if (places.length) offer = { old, name, places };
  }
}

function answer(text) {
  const mark = currentMark();
  if (!mark) return;
  const { turn } = current;
  change([turn], () => {
    const [first, last] = [mark.first, mark.last];
    const replacements = text === undefined ? [] : rewrite(turn, first, last, text);
    const end = text === undefined ? last : first + split(text).length;
    Object.assign(mark, { first, last: end, answered: true });
    check(turn, first, end);
    offerToMend(replacements);
  });
  nextOpen();
}

function mendEverywhere() {
  if (!offer) return;
  const { name, places } = offer;
  change(places.map(({ turn }) => turn), () => places.forEach((place) => mendAt(place, name)));
  say(`Changed ${places.length} more.`);
  if (currentMark()?.answered) nextOpen();
  else showPanel();
}

function confirmTurn() {
  if (!current) return;
  const { turn } = current;
  change([turn], () => {
    check(turn, 0, turn.words.length);
    for (const mark of turn.marks) mark.answered = true;
  });
  if (currentMark()) nextOpen();
  else stepTurn(1);
}

// Put a field in the place of a part of the current row. Enter accepts its text, and Escape leaves it.
function editInPlace(selector, value, label, accept) {
  const { turn } = current;
  const field = element("textarea");
  Object.assign(field, { value, dir: "auto", ariaLabel: label });
  rows.get(turn).querySelector(selector).replaceChildren(field);
  field.style.height = `${field.scrollHeight + 2}px`;
  field.focus();
  let isOpen = true;
  const close = (accepted) => {
    if (!isOpen) return;
    isOpen = false;
    show(turn);
    say("");
    if (accepted && field.value !== value) accept(field.value);
  };
  field.onblur = () => close(true);
  field.onkeydown = (event) => {
    event.stopPropagation();
    if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    close(event.key === "Enter");
  };
  say("Enter accepts, and Escape cancels.");
  return field;
}

function edit() {
  if (!current) return stepTurn(0), edit();
  const { turn } = current;
  const mark = currentMark();
  const field = editInPlace(".text", textOf(turn, 0, turn.words.length), "Text", (text) => {
    change([turn], () => offerToMend(rewrite(turn, 0, turn.words.length, text)));
    if (mark?.answered) nextOpen();
    else showPanel();
  });
  const start = mark?.first ? textOf(turn, 0, mark.first).length + 1 : 0;
  if (mark) field.setSelectionRange(start, start + textOf(turn, mark.first, mark.last).length);
}

// Rename a speaker throughout their meeting. A turn without a speaker gets the name alone.
function rename() {
  if (!current) return;
  const { turn } = current;
  const isTheirs = (other) => other.speaker === turn.speaker && other.record.meeting === turn.record.meeting;
  const theirs = turn.speaker ? turns.filter(isTheirs) : [turn];
  byId("transcript").classList.remove("without-speakers");
  const field = editInPlace(".speaker", nameOf(turn), "Speaker", (text) => {
    const name = split(text).join(" ");
    if (name) change(theirs, () => theirs.forEach((own) => (own.speaker = name)));
    for (const own of theirs) if (turns[Number(rows.get(own).dataset.index) + 1]) show(turns[Number(rows.get(own).dataset.index) + 1]);
  });
  field.select();
}

// Listening and saving

// Load the file that was listened to for a turn, unless the reader has chosen one. Give its clock's shift in seconds.
function loadRecording(turn) {
  const ofMeeting = data.recordings.filter((file) => file.meeting === turn.record.meeting);
  const file = ofMeeting.find((track) => track.speaker.toLowerCase() === turn.record.speaker?.toLowerCase()) ?? ofMeeting[0];
  if (file && !audio.src.startsWith("blob:") && audio.getAttribute("src") !== file.link) audio.src = file.link;
  return file?.shift ?? 0;
}

function play() {
  const shift = current ? loadRecording(current.turn) : 0;
  if (audio.error) return say("The audio could not be loaded. Choose it with Audio.");
  if (!audio.src) return say("Choose the recording with Audio.");
  const mark = currentMark() ?? { first: 0, last: current?.turn.words.length };
  const seconds = current && secondsOf(current.turn, mark.first, mark.last);
  if (!seconds) return say("These words have no times.");
  audio.currentTime = Math.max(seconds[0] - shift - SECONDS_BEFORE, 0);
  stopAt = seconds[1] - shift + SECONDS_AFTER;
  audio.play().catch(() => {}); // A browser may refuse to play before the reader has pressed a key.
}

function save() {
  const content = { ...data.saved, utterances: turns.map(recordOf) };
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([JSON.stringify(content)], { type: "application/json" }));
  link.download = data.fileName;
  link.click();
  say(`Saved as ${data.fileName}. "rescorer rescore" writes it in any format, and "rescorer adapt" learns from it.`);
}

function nextOrder() {
  const order = byId("order");
  order.selectedIndex = (order.selectedIndex + 1) % order.length;
  reorder();
  keep();
}

const KEYS = {
  j: () => step(1),
  k: () => step(-1),
  ArrowRight: () => step(1),
  ArrowLeft: () => step(-1),
  ArrowDown: () => stepTurn(1),
  ArrowUp: () => stepTurn(-1),
  Enter: () => answer(),
  u: () => currentMark()?.old !== undefined && answer(currentMark().old),
  " ": () => (audio.paused ? play() : audio.pause()),
  a: mendEverywhere,
  c: confirmTurn,
  e: edit,
  o: nextOrder,
  r: rename,
  s: save,
  z: takeBack,
};

function actionOf(key) {
  const alternative = /^[1-9]$/.test(key) ? currentMark()?.alternatives[key - 1] : undefined;
  return alternative === undefined ? KEYS[key.length === 1 ? key.toLowerCase() : key] : () => answer(alternative);
}

document.addEventListener("keydown", (event) => {
  const hasOwnKeys = event.target.matches("select") || (event.target.matches(":focus-visible") && [" ", "Enter"].includes(event.key));
  const action = !event.ctrlKey && !event.metaKey && !event.altKey && !hasOwnKeys && actionOf(event.key);
  if (!action) return;
  event.preventDefault();
  action();
});

document.addEventListener("click", (event) => {
  const pressed = event.target.closest("button[data-key]");
  const row = event.target.closest(".turn");
  if (pressed) {
    pressed.blur();
    actionOf(pressed.dataset.key)?.();
  } else if (row && !event.target.matches("textarea")) {
    const [turn, place] = [turns[row.dataset.index], Number(event.target.dataset.place ?? -1)];
    const isOnSpeaker = event.target.matches(".speaker") && event.target.textContent;
    const isOnTime = event.target.matches("time");
    if (place >= 0 || turn !== current?.turn || current.place >= 0) select({ turn, place }, { scroll: false });
    if (isOnSpeaker) rename();
    else if (isOnTime) play();
    else if (event.detail === 2) edit();
  }
});

byId("save").onclick = save;
byId("order").onchange = (event) => {
  event.target.blur();
  reorder();
  keep();
};
byId("audio-file").onchange = (event) => {
  event.target.blur();
  if (event.target.files.length) audio.src = URL.createObjectURL(event.target.files[0]);
  say("");
};
audio.ontimeupdate = () => audio.currentTime >= stopAt && audio.pause();
audio.onerror = () => say("The audio could not be loaded. Choose it with Audio.");
if (data.audio) audio.src = data.audio;
else if (data.recordings.length) audio.src = data.recordings[0].link;

restore();
showAll();
reorder({ scroll: touched.size > 0, listen: false });
