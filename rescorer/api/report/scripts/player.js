// Plays the recording on the transcript's clock. A meeting's tracks play together.

import { data, records } from "./data.js";
import { byId, element, say } from "./dom.js";
import { clock } from "./text.js";
import { settings, storeWork } from "./work.js";

const SPEEDS = [0.5, 0.75, 1, 1.25, 1.5, 1.75, 2];
const BACK_SECONDS = 3;
const MAX_DRIFT_SECONDS = 0.15; // A track that is further from the longest one is moved.
// A recording is of another length if it ends this long before the words, or goes on for long after them.
const MAX_SHORTFALL_SECONDS = 2;
const MAX_SURPLUS = { seconds: 30, share: 0.1 };

let meeting;
const chosenFiles = new Map(); // the links to the files that the reader chose, by meeting
let tracks = [];
let shift = 0; // the transcript's time less the recording's
let stopTime = Infinity;
let onPlaying = () => {};

const isLoaded = (track) => track.readyState > 0 && !track.error;
const longestTrack = () => tracks.filter(isLoaded).sort((one, other) => other.duration - one.duration)[0] ?? tracks[0];

export const isPlaying = () => tracks.some((track) => !track.paused && !track.error);
export const isPlayingOn = () => isPlaying() && stopTime === Infinity;
export const canPlay = () => tracks.some((track) => !track.error);
export const playedMeeting = () => meeting;
export const position = () => (longestTrack()?.currentTime ?? 0) + shift;

function problem() {
  if (tracks.some((track) => track.error)) return "The audio could not be loaded. Choose it with Audio.";
  if (!tracks.length || !tracks.every(isLoaded)) return "";
  const ends = records.filter((record) => record.meeting === meeting).map((record) => record.end ?? -Infinity);
  const [spoken, recorded] = [ends.reduce((a, b) => Math.max(a, b)) - shift, longestTrack().duration];
  const isShort = recorded < spoken - MAX_SHORTFALL_SECONDS;
  const isLong = recorded - spoken > Math.max(MAX_SURPLUS.seconds, MAX_SURPLUS.share * spoken);
  if (!Number.isFinite(spoken + recorded) || !(isShort || isLong)) return "";
  return `The audio lasts ${clock(recorded)}, but the words end at ${clock(spoken)}. It may be of another length or meeting.`;
}

function showPlayer() {
  const length = longestTrack()?.duration;
  byId("player").hidden = !canPlay();
  byId("play").lastChild.textContent = isPlaying() ? " Pause" : " Play";
  Object.assign(byId("position"), { max: Number.isFinite(length) ? length : 0, value: position() - shift });
  byId("clock").textContent = clock(position());
  byId("speed").textContent = `${settings.speed}×`;
}

function advance() {
  if (position() >= stopTime) pause();
  const time = position() - shift;
  for (const track of tracks.filter((track) => isLoaded(track) && !track.paused && !track.seeking)) {
    if (Math.abs(track.currentTime - time) > MAX_DRIFT_SECONDS) track.currentTime = time;
  }
  showPlayer();
  onPlaying();
}

let frame;

// The browser reports the time only four times a second, which is less often than words are said.
function advanceEachFrame() {
  cancelAnimationFrame(frame);
  advance();
  if (isPlaying()) frame = requestAnimationFrame(advanceEachFrame);
}

function showProblem() {
  byId("audio-problem").textContent = problem();
  showPlayer();
}

function load(links) {
  pause();
  tracks = links.map((src) => Object.assign(element("audio"), { src, preload: "metadata" }));
  for (const track of tracks) {
    track.playbackRate = settings.speed;
    track.onloadedmetadata = track.onerror = showProblem;
    track.onplay = advanceEachFrame;
    track.ontimeupdate = track.onpause = advance;
  }
  byId("tracks").replaceChildren(...tracks);
  showProblem();
}

// Load a meeting's recording. A file that names no meeting serves them all.
export function loadMeeting(name) {
  if (name === meeting) return;
  const files = data.recordings.filter((file) => (file.meeting ?? name) === name);
  meeting = name;
  shift = files[0]?.shift ?? 0;
  load(chosenFiles.get(name) ?? files.map((file) => file.link));
}

export function chooseFiles(files) {
  chosenFiles.set(meeting, [...files].map(URL.createObjectURL));
  load(chosenFiles.get(meeting));
}

function seek(time) {
  for (const track of tracks) track.currentTime = Math.max(time - shift, 0);
  if (isPlaying()) play(undefined, stopTime);
}

// Play from a time, or from where it was paused, and on to the end unless a time to stop is given.
export function play(start, stop = Infinity) {
  if (!canPlay()) return say(problem() || "Choose the recording with Audio.");
  stopTime = stop;
  if (start !== undefined) for (const track of tracks) track.currentTime = Math.max(start - shift, 0);
  // A track that has ended would start again. A browser may refuse to play before the reader has pressed a key.
  const goingOn = tracks.filter((track) => !(track.currentTime >= track.duration));
  for (const track of goingOn) track.play().catch(() => {});
}

export function pause() {
  for (const track of tracks) track.pause();
}

export function goBack() {
  seek(position() - BACK_SECONDS);
  if (!isPlaying()) play();
}

export function changeSpeed(step) {
  settings.speed = SPEEDS[SPEEDS.indexOf(settings.speed) + step] ?? settings.speed;
  for (const track of tracks) track.playbackRate = settings.speed;
  storeWork();
  showPlayer();
}

// `listener` is called whenever the position has moved.
export function startPlayer(listener) {
  onPlaying = listener;
  byId("position").oninput = (event) => {
    stopTime = Infinity;
    seek(Number(event.target.value) + shift);
  };
  byId("position").onpointerup = (event) => event.target.blur();
}
