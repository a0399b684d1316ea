"""Write WebVTT and SRT, either anew or into the layout of the file that was read."""

import html
import re
from collections.abc import Iterator, Sequence

from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.io.formats import Reading
from rescorer.io.same_format.revision import Revision, label_of
from rescorer.io.same_format.running_text import line_break_of, rewritten
from rescorer.io.same_format.visible_text import Markup
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.transcripts.cues import Cue, cues_of, width
from rescorer_adapters.transcripts.labels import turns_in, written_label
from rescorer_adapters.transcripts.subtitle_syntax import MEANT_AS_TIMING, ONLY_VOICES_NOTE, TAG, WORD_JOINER

_PLAYER_CODE = re.compile(r"\{(?=\\|\w:)|\\(?=[Nnh])")  # as in {\an8} and \N, which players follow in both formats
_SRT_MARKUP = re.compile(rf"<(?=\s*/?\s*[\w>][^<>]*>|[/\w>])|--(?=>)|{_PLAYER_CODE.pattern}")
_LABEL_END = re.compile(r":(?=\s|$)")
_AMPERSAND = re.compile(r"&#?\w+;?")
# A cue's timing, and the line above it with its name or number.
_CUE_HEAD = re.compile(r"(?:(?!WEBVTT)[^\r\n\ufeff]+(?:\r\n|\r|\n))?[^\r\n\ufeff]*-->[^\r\n]*(?:\r\n|\r|\n)?\Z")
_REFERENCE = r"&#?\w+;"
_VOICE_TAG = re.compile(r"<v(?:\.[^\s<>]*)?\s+(?=[^<>]*>)")


def _in_order(results: Sequence[Utterance], label_width: bool) -> list[tuple[str, Cue]]:
    """Cut the results into cues, each with its speaker. If `label_width`, the name takes up room in the cue."""
    if len({result.meeting for result in results}) > 1:
        log.warning("subtitles hold one recording, and this output has several meetings")
    if any(result.start is None and result.text for result in results):
        log.warning("some results have no times, so their subtitles' times are made up")
    ordered = []
    for result, start, end in fields.written_spans(results):
        speaker = " ".join((fields.speaker_label(result) or "").split())
        indent = width(f"{written_label(speaker)}: ") if label_width else 0
        if result.text and result.text.strip():
            ordered += [(speaker, cue) for cue in cues_of(result.text, (start, end), result.times, indent)]
    return sorted(ordered, key=lambda item: item[1].start)


def _timing(cue: Cue, separator: str = ".") -> str:
    return f"{clock.stamp_of(cue.start, separator)} --> {clock.stamp_of(cue.end, separator)}"


def _vtt_escaped(text: str) -> str:
    return _PLAYER_CODE.sub(rf"\g<0>{WORD_JOINER}", html.escape(text, quote=False))


def _srt_escaped(text: str) -> str:
    text = _SRT_MARKUP.sub(rf"\g<0>{WORD_JOINER}", text)
    return _AMPERSAND.sub(_as_literal, text)


def _as_literal(reference: re.Match[str]) -> str:
    return reference[0] if html.unescape(reference[0]) == reference[0] else f"&{WORD_JOINER}{reference[0][1:]}"


def _looks_labelled(cues: list[list[str]]) -> list[bool]:
    """Tell for each cue whether a reader would take some of its words for a speaker's name."""
    return [any(said.speaker for said in turns) for turns in turns_in(cues)]


def write_vtt(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    cues = _in_order(results, label_width=False)
    yield "WEBVTT\n"
    if any(_looks_labelled([cue.lines for speaker, cue in cues if not speaker])):
        yield f"\n{ONLY_VOICES_NOTE}\n"
    for speaker, cue in cues:
        text = _vtt_escaped("\n".join(cue.lines))
        payload = f"<v {_vtt_escaped(speaker)}>{text}</v>" if speaker else text
        yield f"\n{_timing(cue)}\n{payload}\n"


def write_srt(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    named = any(result.speaker and result.text for result in results)
    cues = _in_order(results, label_width=named)
    payloads = _labelled(cues) if named else _unlabelled([cue.lines for _, cue in cues])
    for number, ((_speaker, cue), lines) in enumerate(zip(cues, payloads, strict=True), 1):
        yield f"{number}\n{_timing(cue, ',')}\n" + _srt_escaped("\n".join(lines)) + "\n\n"


def _labelled(cues: list[tuple[str, Cue]]) -> Iterator[list[str]]:
    """Put the name before each cue's words. A second line that would read as another speaker's joins the first."""
    payloads = [[f"{written_label(speaker)}: {cue.lines[0]}", *cue.lines[1:]] for speaker, cue in cues]
    for lines, turns in zip(payloads, turns_in(payloads), strict=True):
        yield lines if len(turns) == 1 else [" ".join(lines)]


def _unlabelled(payloads: list[list[str]]) -> Iterator[list[str]]:
    for lines, looks_labelled in zip(payloads, _looks_labelled(payloads), strict=True):
        yield [_LABEL_END.sub(rf"\g<0>{WORD_JOINER}", line) for line in lines] if looks_labelled else lines


def rewrite(is_vtt: bool, text: str, revisions: Sequence[Revision], source: Source, _: Reading) -> str:
    """Change only the payloads of the cues. A voice's name is shown to the search, so that it can be replaced."""
    line_break, escape = line_break_of(text), _vtt_escaped if is_vtt else _srt_escaped
    hidden = f"{_VOICE_TAG.pattern}|{TAG.pattern}|{WORD_JOINER}"
    markup = Markup(hidden, escaped=_REFERENCE, unescape=html.unescape, escape=escape)
    uses_voices = is_vtt and (
        bool(_VOICE_TAG.search(text)) or not any(revision.original.speaker for revision in revisions)
    )

    def label(name: str) -> str:
        return "" if not name else f"<v {escape(name)}>" if uses_voices else f"{escape(written_label(name))}: "

    def new_cue(turn: Utterance) -> str:
        timing = _timing(Cue(turn.start or 0.0, turn.end or 0.0, []), "." if is_vtt else ",")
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
