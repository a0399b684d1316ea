// Writes results as a Word document, with the templates and the paragraphs of the program's `word_writing.py`.

import { data } from "./data.js";
import { clock, endsSentence, lengthOf, timesByLetters, wordsIn } from "./text.js";
import { hasSpeakers, UNKNOWN_SPEAKER, withEntities } from "./text_formats.js";
import { zipped } from "./zip.js";

const { fixedParts, bodyName, templates, paragraphLetters, maxParagraphLetters } = data.wordDocument;
const NOT_IN_XML = /[^\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

const substituted = (template, values) => templates[template].replace(/\{\}/g, () => values.shift());

function filled(template, ...texts) {
  const escaped = texts.map((text) => withEntities(text.replace(NOT_IN_XML, "")));
  return substituted(template, escaped);
}

function paragraphsOf(results) {
  const paragraphs = [];
  let [letters, isFull] = [0, true];
  for (const { speaker: name, words, times, start, end } of results) {
    const speaker = wordsIn(name).join(" ");
    const wordTimes = times ?? (start === undefined ? [] : timesByLetters(words, start, end));
    words.forEach((word, at) => {
      if (isFull || paragraphs.at(-1).speaker !== speaker) {
        paragraphs.push({ speaker, start: wordTimes[at]?.[0], words: [] });
        letters = 0;
      }
      paragraphs.at(-1).words.push(word);
      letters += lengthOf(word) + 1;
      isFull = letters > (endsSentence(word) ? paragraphLetters : maxParagraphLetters);
    });
  }
  return paragraphs;
}

function headingOf(name, start) {
  if (start !== undefined) return filled("heading", name && `${name} `, `[${clock(start)}]`);
  return name && filled("heading", `${name}:`, "");
}

function meetingXml([meeting, results]) {
  const isNamed = hasSpeakers(results);
  const paragraphs = paragraphsOf(results).map(({ speaker, start, words }) => {
    return headingOf(isNamed ? speaker || UNKNOWN_SPEAKER : "", start) + filled("paragraph", words.join(" "));
  });
  return (meeting ? filled("title", meeting) : "") + paragraphs.join("");
}

export function wordDocument(meetings) {
  const body = substituted("body", [[...meetings].map(meetingXml).join("")]);
  return zipped({ ...fixedParts, [bodyName]: body });
}
