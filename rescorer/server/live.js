// The live page. Users' words and names reach it only as text nodes.
"use strict";

const RETRY_MS = 1000;
const GOLDEN_ANGLE = 137.5; // keeps neighbouring speakers' hues apart
const NEAR_END_PIXELS = 80;
const PLAIN_REASONS = new Map([
  ["ngram", "a likelier phrase"],
  ["classes", "a likelier phrase"],
  ["mslm", "fits what others just said"],
  ["cache", "said before in this meeting"],
  ["speaker", "usual for this speaker"],
  ["lsa", "fits the topic"],
  ["given-new", "fits the sentence"],
  ["acts", "fits the kind of remark"],
  ["word weights", "a usual mistake of this recogniser"],
  ["consensus", "most alternatives agree"],
]);
const token = new URLSearchParams(location.search).get("token");
const [list, none, title, state, transcript] = ["meetings", "none", "title", "status", "transcript"].map(
  (id) => document.getElementById(id),
);
let shown = null; // the meeting on show: its name, id, position, socket and speakers
let listed = "";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function address(path, query = {}) {
  const url = new URL(path, location.href);
  url.search = new URLSearchParams(token ? { ...query, token } : query);
  return url;
}

function clock(seconds) {
  if (seconds === undefined) return "";
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (number) => String(number).padStart(2, "0");
  return hours ? `${hours % 24}:${padded(minutes)}:${padded(rest)}` : `${minutes}:${padded(rest)}`;
}

function words(result) {
  const parts = result.changes.length ? result.changes : [{ new: result.text }];
  const text = [];
  const reasons = [];
  for (const part of parts) {
    if (!part.reason) {
      text.push(part.new, " ");
      continue;
    }
    text.push(part.new ? element("ins", "", part.new) : element("del", "", part.old), " ");
    const what = !part.old ? `added “${part.new}”` : part.new ? `was “${part.old}”` : `dropped “${part.old}”`;
    reasons.push(element("span", "reason", `${what} · ${PLAIN_REASONS.get(part.reason) ?? part.reason}`));
  }
  const made = element("div", "words", ...text, ...reasons);
  made.dir = "auto";
  return made;
}

function addTurn(meeting, result) {
  const label = result.speaker ?? "";
  const name = label.startsWith(`${meeting.name}:`) ? label.slice(meeting.name.length + 1) : label;
  if (!meeting.speakers.has(name)) meeting.speakers.set(name, meeting.speakers.size);
  const speaker = element("bdi", "speaker", name);
  speaker.style.setProperty("--hue", 215 + GOLDEN_ANGLE * meeting.speakers.get(name));
  const turn = element("div", "turn", element("time", "", clock(result.start)), speaker, words(result));
  turn.start = result.start;
  let following = null; // results come by their ends, and are shown by their starts
  for (let other = transcript.lastChild; other && other.start > turn.start; other = other.previousSibling) {
    following = other;
  }
  transcript.insertBefore(turn, following);
}

function follow(meeting) {
  const url = address(`meetings/${encodeURIComponent(meeting.name)}`, { from: meeting.position });
  url.protocol = url.protocol.replace("http", "ws");
  const socket = (meeting.socket = new WebSocket(url));
  socket.onopen = () => (state.textContent = "connected");
  socket.onmessage = (message) => {
    const result = JSON.parse(message.data);
    meeting.position = result.position + 1;
    if (result.text || result.changes.length) addTurn(meeting, result);
    requestAnimationFrame(() => meeting.atEnd && transcript.scrollTo(0, transcript.scrollHeight));
  };
  socket.onclose = () => {
    if (shown === meeting) state.textContent = "reconnecting…";
  };
}

function show(name) {
  const earlier = shown;
  shown = { name, position: 0, speakers: new Map(), atEnd: true };
  earlier?.socket.close();
  title.textContent = name;
  transcript.replaceChildren();
  follow(shown);
}

// Another id means that the server has lost the results on show, and counts its positions from 0 again.
function keepFollowing(meeting, id) {
  const isClosed = meeting.socket.readyState === WebSocket.CLOSED;
  if (isClosed && meeting.position > 0 && (id === undefined || id !== meeting.id)) {
    transcript.append(element("p", "restart", "The server restarted. It no longer has the text above."));
    meeting.position = 0;
  }
  meeting.id = id;
  if (isClosed) follow(meeting);
}

function chosen() {
  return new URLSearchParams(location.hash.slice(1)).get("meeting");
}

function listMeetings(meetings) {
  const name = chosen() ?? shown?.name ?? meetings[0]?.name;
  if (name !== undefined && name !== shown?.name) show(name);
  if (shown) keepFollowing(shown, meetings.find((meeting) => meeting.name === name)?.id);
  const rows = meetings.map((own) => [own.name, own.open ? "in progress" : "ended"]);
  if (listed === (listed = JSON.stringify([name, rows]))) return;
  none.hidden = meetings.length > 0;
  list.replaceChildren(
    ...rows.map(([own, detail]) => {
      const link = element("a", "", element("bdi", "", own), element("small", "", detail));
      link.href = `#${new URLSearchParams({ meeting: own })}`;
      if (own === name) link.setAttribute("aria-current", "true");
      return element("li", "", link);
    }),
  );
}

async function refresh() {
  try {
    listMeetings(await (await fetch(address("meetings"))).json());
  } catch {
    state.textContent = "the server does not answer";
  }
}

transcript.addEventListener("scroll", () => {
  const below = transcript.scrollHeight - transcript.scrollTop - transcript.clientHeight;
  const wentUp = transcript.scrollTop < transcript.lastTop;
  transcript.lastTop = transcript.scrollTop;
  if (shown && (wentUp || below < NEAR_END_PIXELS)) shown.atEnd = below < NEAR_END_PIXELS;
});
addEventListener("hashchange", refresh);
setInterval(refresh, RETRY_MS);
refresh();
