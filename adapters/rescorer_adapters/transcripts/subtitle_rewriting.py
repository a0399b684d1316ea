"""Write new words and speakers into the layout of the WebVTT or SRT file that was read."""

import html
import re
from collections.abc import Iterator, Sequence

from rescorer.core.records import Utterance
from rescorer.io.formats import Reading
from rescorer.io.same_format.revision import Revision, label_of
from rescorer.io.same_format.running_text import line_break_of, rewritten
from rescorer.io.same_format.visible_text import Markup
from rescorer.io.source import Source
from rescorer_adapters.transcripts.cues import Cue
from rescorer_adapters.transcripts.labels import written_label
from rescorer_adapters.transcripts.subtitle_syntax import MEANT_AS_TIMING, TAG, WORD_JOINER
from rescorer_adapters.transcripts.subtitle_writing import srt_escaped, timing_of, vtt_escaped

# A cue's timing, and the line above it with its name or number.
_CUE_HEAD = re.compile(r"(?:(?!WEBVTT)[^\r\n\ufeff]+(?:\r\n|\r|\n))?[^\r\n\ufeff]*-->[^\r\n]*(?:\r\n|\r|\n)?\Z")
_REFERENCE = r"&#?\w+;"
_VOICE_TAG = re.compile(r"<v(?:\.[^\s<>]*)?\s+(?=[^<>]*>)")


def rewrite(is_vtt: bool, text: str, revisions: Sequence[Revision], source: Source, _: Reading) -> str:
    """Change only the payloads of the cues. A voice's name is shown to the search, so that it can be replaced."""
    line_break, escape = line_break_of(text), vtt_escaped if is_vtt else srt_escaped
    hidden = f"{_VOICE_TAG.pattern}|{TAG.pattern}|{WORD_JOINER}"
    markup = Markup(hidden, escaped=_REFERENCE, unescape=html.unescape, escape=escape)
    uses_voices = is_vtt and (
        bool(_VOICE_TAG.search(text)) or not any(revision.original.speaker for revision in revisions)
    )

    def label(name: str) -> str:
        return "" if not name else f"<v {escape(name)}>" if uses_voices else f"{escape(written_label(name))}: "

    def new_cue(turn: Utterance) -> str:
        timing = timing_of(Cue(turn.start or 0.0, turn.end or 0.0, []), "." if is_vtt else ",")
        return line_break.join(
            ["", "", *(["0"] if not is_vtt else []), timing, label(label_of(turn)) + escape(turn.text or "")]
        )

    pieces = _split_at_payloads(text)
    payloads = rewritten(pieces[1::2], revisions, markup, label, line_break, new_cue)
    blank = {
        _timing_before(head) for head, payload in zip(pieces[::2], pieces[1::2], strict=False) if _is_blank(payload)
    }
    unchanged = set(pieces[1::2])
    pieces[1::2] = _carried_on(pieces[1::2], payloads, line_break)
    pieces = _split_at_payloads("".join(pieces))  # Added turns have become cues of their own.
    pieces[1::2] = [payload if payload in unchanged else _with_voices_closed(payload) for payload in pieces[1::2]]
    labels = {label(label_of(u)).strip() for revision in revisions for u in (revision.original, *revision.parts)}
    return "".join(_without_emptied(pieces, blank, labels))


def _timing_before(head: str) -> str:
    return head.rstrip().splitlines()[-1]


def _is_blank(payload: str) -> bool:
    return not TAG.sub("", payload).strip()


def _without_emptied(pieces: list[str], blank: set[str], labels: set[str]) -> Iterator[str]:
    """Leave out the cues that have lost all their words. `blank` has the timings of those that never had any.

    A cue's name for its speaker moves to the next cue if that has none, as it may be the only one that names them.
    """
    kept_head, name = None, ""
    for head, payload in zip(pieces[::2], [*pieces[1::2], None], strict=False):
        if kept_head is not None:  # It takes the place of the blank lines that followed the emptied cue.
            head = kept_head + head.lstrip("\r\n") if payload is not None or head.strip() else kept_head
        if payload is None:
            yield head
        elif (_is_blank(payload) or payload.strip() in labels) and _timing_before(head) not in blank:
            kept_head, name = _CUE_HEAD.sub("", head), name if _is_blank(payload) else payload.strip() + " "
        else:
            has_name = any(payload.startswith(label) for label in labels if label)
            yield head + (payload if has_name else name + payload)
            kept_head, name = None, ""


def _with_voices_closed(payload: str) -> str:
    """A voice needs its end tag unless it takes the whole cue."""
    before, *voices = re.split(f"(?={_VOICE_TAG.pattern})", payload)
    if len(voices) + bool(before.strip()) < 2:
        return payload
    closed = (voice if "</v>" in voice else f"{voice.rstrip()}</v>{voice[len(voice.rstrip()) :]}" for voice in voices)
    return before + "".join(closed)


def _split_at_payloads(text: str) -> list[str]:
    """Split a file into pieces, of which every second one holds the lines that follow a cue's timing."""
    pieces, in_payload = [""], False
    lines = text.splitlines(keepends=True)
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        is_timing = "-->" in line and MEANT_AS_TIMING.match(line.strip())
        is_cue_number = line.strip().isdigit() and "-->" in following
        if in_payload and (not line.strip("\r\n") or is_timing or is_cue_number):
            body = pieces[-1].rstrip("\r\n")
            pieces[-1:], in_payload = [body, pieces[-1][len(body) :]], False
        pieces[-1] += line
        if is_timing:
            pieces, in_payload = [*pieces, ""], True
    if in_payload:
        body = pieces[-1].rstrip("\r\n")
        pieces[-1:] = [body, pieces[-1][len(body) :]]
    return pieces


def _carried_on(old: list[str], new: list[str], line_break: str) -> list[str]:
    """Drop lines that have lost all their words, and change a line in the rolling captions that repeat it too."""
    carried: list[str] = []
    changed: dict[str, str] = {}
    for before, after in zip(old, new, strict=True):
        old_lines, new_lines = before.split(line_break), after.split(line_break)
        if len(old_lines) == len(new_lines):
            still_shown = {TAG.sub("", line) for line in old_lines}
            changed = {line: edited for line, edited in changed.items() if line in still_shown}
            new_lines = [
                changed.get(new_line, new_line) if new_line == line else new_line
                for line, new_line in zip(old_lines, new_lines, strict=True)
            ]
            pairs = list(zip(old_lines, new_lines, strict=True))
            changed |= {TAG.sub("", line): TAG.sub("", new_line) for line, new_line in pairs if line != new_line}
            new_lines = [new_line for line, new_line in pairs if new_line.strip() or new_line == line]
        carried.append(line_break.join(new_lines))
    return carried
