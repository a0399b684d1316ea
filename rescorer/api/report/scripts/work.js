// Keeps the reader's steps, in this browser too, so that each can be undone even after a reload.

import { data } from "./data.js";
import { say } from "./dom.js";
import { edited } from "./edits.js";
import { originalLines } from "./lines.js";

const STORAGE_KEY = `proofreading steps ${data.id}`;
const versions = [originalLines()]; // the lines before the first step, and after each
const steps = []; // Each has its edits, and the selection that it was made from.
let undone = [];

export const settings = { order: "worth", showsRest: false, speed: 1 };
export const currentLines = () => versions.at(-1);
export const hasSteps = () => steps.length > 0;

function apply(step) {
  versions.push(edited(currentLines(), step.edits));
  steps.push(step);
}

export function storeWork() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ settings, steps }));
  } catch {
    say("This browser does not keep your work, so save it before you leave.");
  }
}

export function restoreWork() {
  try {
    const stored = JSON.parse(localStorage.getItem(STORAGE_KEY));
    Object.assign(settings, stored.settings);
    stored.steps.forEach(apply);
  } catch {
    // There is no earlier work, or this browser keeps none.
  }
}

export function addStep(step) {
  apply(step);
  undone = [];
  storeWork();
}

// Undoing and redoing give their step, or nothing if there is none.
export function undoStep() {
  if (!steps.length) return undefined;
  versions.pop();
  undone.push(steps.pop());
  storeWork();
  return undone.at(-1);
}

export function redoStep() {
  if (!undone.length) return undefined;
  apply(undone.pop());
  storeWork();
  return steps.at(-1);
}
