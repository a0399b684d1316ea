// Writes results as plain text, WebVTT and SRT.

import { cuesOf, widthOf } from "./cues.js";
import { padded, wordsIn } from "./text.js";

export const UNKNOWN_SPEAKER = "unknown";
// An invisible word joiner after a mark keeps it from being read as markup, where a format cannot escape it.
const PLAYER_CODE = /\{(?=\\|\w:)|\\(?=[Nnh])/g;
const SRT_MARKUP = /<(?=\s*\/?\s*[\w>][^<>]*>|[/\w>])|--(?=>)|&(?=#?\w+;)/g;
const asLiteral = (text, markup) => text.replace(markup, "$&\u2060");
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

export const withEntities = (text) => text.replace(/[&<>]/g, (mark) => ENTITIES[mark]);
export const hasSpeakers = (results) => results.some((result) => result.speaker);

// A colon or a tag in a name would end it early.
const labelOf = ({ speaker }) => `${wordsIn(speaker.replace(/[:<：]/g, " ")).join(" ") || UNKNOWN_SPEAKER}: `;

export function plainText(results) {
  const isNamed = hasSpeakers(results);
  return results.map((result) => `${isNamed ? labelOf(result) : ""}${result.words.join(" ")}\n`).join("");
}

function stampOf(time, point) {
  const milliseconds = Math.round(time * 1000);
  const seconds = Math.floor(milliseconds / 1000);
  const fields = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return fields.map((field) => padded(field)).join(":") + point + padded(milliseconds % 1000, 3);
}

const timingOf = (cue, point) => `${stampOf(cue.start, point)} --> ${stampOf(cue.end, point)}`;

function cuesInOrder(results, isLabelled) {
  const cues = results.flatMap((result) => cuesOf(result, isLabelled ? widthOf(labelOf(result)) : 0));
  return cues.sort((one, other) => one.start - other.start);
}

export function webVtt(results) {
  const blocks = cuesInOrder(results, false).map((cue) => {
    const [name, text] = [wordsIn(cue.speaker).join(" "), cue.text].map((raw) =>
      asLiteral(withEntities(raw), PLAYER_CODE),
    );
    return `\n${timingOf(cue, ".")}\n${name ? `<v ${name}>${text}</v>` : text}\n`;
  });
  return `WEBVTT\n${blocks.join("")}`;
}

export function subRip(results) {
  const isNamed = hasSpeakers(results);
  const blocks = cuesInOrder(results, isNamed).map((cue, at) => {
    const text = [PLAYER_CODE, SRT_MARKUP].reduce(asLiteral, (isNamed ? labelOf(cue) : "") + cue.text);
    return `${at + 1}\n${timingOf(cue, ",")}\n${text}\n\n`;
  });
  return blocks.join("");
}
