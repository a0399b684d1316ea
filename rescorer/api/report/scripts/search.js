// Finds whole words in the lines, whatever their case, and makes the edits that replace them.

import { data } from "./data.js";
import { differences } from "./differences.js";
import { textOf } from "./lines.js";
import { stemOf, UNSPACED, wordsIn } from "./text.js";

const MAX_OFFERED_WORDS = 4;
const everydayWords = new Set(data.everydayWords);
const isSpacedLetter = (letter) => /[\p{L}\p{N}]/u.test(letter) && !new RegExp(`[${UNSPACED}]`).test(letter);

// A match may have a possessive ending, but it is no part of a longer word or number.
function patternOf(sought) {
  const letters = [...wordsIn(sought).join(" ")];
  const letter = `(?![${UNSPACED}])[\\p{L}\\p{N}\\p{M}]`;
  const opening = isSpacedLetter(letters[0]) ? `(?<!${letter}['’]?|\\d[.,:](?=\\d))` : "";
  const closing = isSpacedLetter(letters.at(-1)) ? `(?!${letter}|['’](?!s\\b)${letter}|(?<=\\d)[.,:]\\d)` : "";
  const literal = letters.join("").replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  return new RegExp(opening + literal.replace(/['’]/g, "['’]") + closing, "giu");
}

// List the matches in order. Each has its line's index, its words, and its letters in the line's text.
export function matchesOf(lines, sought) {
  if (!sought.trim()) return [];
  const pattern = patternOf(sought);
  return lines.flatMap((line, index) => {
    const text = textOf(line);
    const wordAt = (letter) => text.slice(0, letter).split(" ").length - 1;
    return [...text.matchAll(pattern)].map(({ 0: found, index: letter }) => {
      return { line: index, first: wordAt(letter), last: wordAt(letter + found.length) + 1, letter, found };
    });
  });
}

// A replacement in small letters gets the capital that its match has and the sought words lack.
function inCaseOf(found, sought, replacement) {
  const hasCapital = /^\p{Lu}/u.test(found) && !/^\s*\p{Lu}/u.test(sought);
  const isSmall = replacement === replacement.toLowerCase();
  return hasCapital && isSmall ? replacement.replace(/^./u, (letter) => letter.toUpperCase()) : replacement;
}

export function replacingEdits(lines, matches, sought, replacement) {
  const texts = new Map(); // by the line's index
  // Splice from right to left, so that earlier positions stay valid.
  for (const { line, letter, found } of [...matches].reverse()) {
    const text = texts.get(line) ?? textOf(lines[line]);
    texts.set(line, text.slice(0, letter) + inCaseOf(found, sought, replacement) + text.slice(letter + found.length));
  }
  return [...texts].map(([line, text]) => ({ kind: "rewrite", line, first: 0, last: lines[line].words.length, text }));
}

export function uncheckedMatchesOf(lines, sought) {
  const isUnchecked = ({ line, first, last }) => !lines[line].words.slice(first, last).some((word) => word.isChecked);
  return matchesOf(lines, sought).filter(isUnchecked);
}

// Find a replacement in an edit that could be made elsewhere too. An everyday word is seldom wrong everywhere.
export function offerAfter(lines, oldText, newText) {
  const oldWords = wordsIn(oldText);
  for (const [first, last, newWords] of differences(oldWords, wordsIn(newText))) {
    const sides = [oldWords.slice(first, last), newWords].map((words) => words.map(stemOf));
    const isPhrase = sides.every(
      (stems) => stems.length > 0 && stems.length <= MAX_OFFERED_WORDS && stems.every(Boolean),
    );
    const isEveryday = sides.flat().every((stem) => everydayWords.has(stem.toLowerCase()));
    // A capital that both sides have may only open the sentence.
    const opensSentence = sides.every((stems) => /^\p{Lu}\P{Lu}*$/u.test(stems.join(" ")));
    const [old, fresh] = sides.map((stems) => stems.join(" "));
    const matches = isPhrase && !isEveryday && old !== fresh ? uncheckedMatchesOf(lines, old) : [];
    const isAlsoSmall = opensSentence && matches.some(({ found }) => found === old.toLowerCase());
    const [sought, replacement] = [old, fresh].map((text) => (isAlsoSmall ? text.toLowerCase() : text));
    if (matches.length) return { old: sought, new: replacement, count: matches.length };
  }
  return undefined;
}
