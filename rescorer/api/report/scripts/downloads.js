// Hands the reader the saved file and the exports.

import { data } from "./data.js";
import { element, say } from "./dom.js";
import { meetingOf } from "./lines.js";
import { resultsByMeeting } from "./parts.js";
import { savedFile } from "./saved_file.js";
import { selectedLine } from "./selection.js";
import { plainText, subRip, webVtt } from "./text_formats.js";
import { wordDocument } from "./word_document.js";
import { currentLines } from "./work.js";

function download(suffix, content, advice = "") {
  // With this type, no browser adds a suffix of its own.
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  const link = Object.assign(element("a"), { href, download: `${data.name}.${suffix}` });
  link.click();
  say(`Saved as ${link.download}. ${advice}`);
}

export function save() {
  download("proofread.json", savedFile(currentLines()), 'Give it to "rescorer adapt", which learns from it.');
}

// Subtitles hold one recording, so they are of the selected meeting.
function exportSubtitles(suffix, meetings, write) {
  const meeting = selectedLine() ? meetingOf(selectedLine()) : [...meetings.keys()][0];
  const results = meetings.get(meeting) ?? [];
  if (results.some((result) => result.start === undefined))
    return say("Subtitles need times, and these words have none.");
  download(suffix, write(results), meetings.size > 1 ? `It holds the meeting ${meeting}.` : "");
}

export function exportAs(suffix) {
  const meetings = resultsByMeeting(currentLines());
  if (suffix === "txt") download(suffix, plainText([...meetings.values()].flat()));
  else if (suffix === "docx") download(suffix, wordDocument(meetings));
  else exportSubtitles(suffix, meetings, suffix === "srt" ? subRip : webVtt);
}
