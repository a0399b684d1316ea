// Splits, measures and formats text and times, as the program does.

export const UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff"; // Thai, Lao, kana and Han
const CLOSING_MARKS = /[.,;:?!…)"”»。，、；：？！）」』》]*$/;
const ABBREVIATION = /^[("“¿¡«（「『《]*(mr|mrs|ms|dr|prof|st|vs|([\p{L}\p{N}]\.)+[\p{L}\p{N}])$/iu;
const TIME_DIGITS = 3;

export const wordsIn = (text) => text.split(/\s+/).filter(Boolean);
export const lengthOf = (text) => [...text].length;
export const rounded = (seconds) => Number(seconds.toFixed(TIME_DIGITS));
export const padded = (value, digits = 2) => String(value).padStart(digits, "0");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// The full stop of an abbreviation belongs to its word.
export function closingOf(word) {
  const { 0: closing, index } = word.match(CLOSING_MARKS);
  return closing.startsWith(".") && ABBREVIATION.test(word.slice(0, index)) ? closing.slice(1) : closing;
}

export const endsSentence = (word) => /[.?!。？！]/.test(closingOf(word));

// Give a word without the marks around it, and without its possessive ending.
export const stemOf = (word) => word.match(/^[^\p{L}\p{N}]*(.*?)(?:['’]s)?[^\p{L}\p{N}\p{M}]*$/su)[1];

// Divide a time span among words by their lengths, each with its space.
export function timesByLetters(words, start, end) {
  const total = words.reduce((sum, word) => sum + lengthOf(word) + 1, 0);
  let letters = 0;
  return words.map((word) => {
    const first = letters;
    letters += lengthOf(word) + 1;
    return [first, letters].map((count) => start + ((end - start) * count) / total);
  });
}

export function clock(time) {
  const seconds = Math.floor(Math.max(time, 0));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds % 60)}`;
}
