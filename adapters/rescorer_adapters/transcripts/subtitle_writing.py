"""Write results as WebVTT and SRT."""

import html
import re
from collections.abc import Iterator, Sequence

from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.io.formats import Reading
from rescorer_adapters.common import clock, fields
from rescorer_adapters.transcripts.cues import Cue, cues_of, width
from rescorer_adapters.transcripts.labels import turns_in, written_label
from rescorer_adapters.transcripts.subtitle_syntax import ONLY_VOICES_NOTE, WORD_JOINER

_PLAYER_CODE = re.compile(r"\{(?=\\|\w:)|\\(?=[Nnh])")  # as in {\an8} and \N, which players follow in both formats
_SRT_MARKUP = re.compile(rf"<(?=\s*/?\s*[\w>][^<>]*>|[/\w>])|--(?=>)|{_PLAYER_CODE.pattern}")
_LABEL_END = re.compile(r":(?=\s|$)")
_AMPERSAND = re.compile(r"&#?\w+;?")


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


def timing_of(cue: Cue, separator: str = ".") -> str:
    return f"{clock.stamp_of(cue.start, separator)} --> {clock.stamp_of(cue.end, separator)}"


def vtt_escaped(text: str) -> str:
    return _PLAYER_CODE.sub(rf"\g<0>{WORD_JOINER}", html.escape(text, quote=False))


def srt_escaped(text: str) -> str:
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
        text = vtt_escaped("\n".join(cue.lines))
        payload = f"<v {vtt_escaped(speaker)}>{text}</v>" if speaker else text
        yield f"\n{timing_of(cue)}\n{payload}\n"


def write_srt(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    named = any(result.speaker and result.text for result in results)
    cues = _in_order(results, label_width=named)
    payloads = _labelled(cues) if named else _unlabelled([cue.lines for _, cue in cues])
    for number, ((_speaker, cue), lines) in enumerate(zip(cues, payloads, strict=True), 1):
        yield f"{number}\n{timing_of(cue, ',')}\n" + srt_escaped("\n".join(lines)) + "\n\n"


def _labelled(cues: list[tuple[str, Cue]]) -> Iterator[list[str]]:
    """Put the name before each cue's words. A second line that would read as another speaker's joins the first."""
    payloads = [[f"{written_label(speaker)}: {cue.lines[0]}", *cue.lines[1:]] for speaker, cue in cues]
    for lines, turns in zip(payloads, turns_in(payloads), strict=True):
        yield lines if len(turns) == 1 else [" ".join(lines)]


def _unlabelled(payloads: list[list[str]]) -> Iterator[list[str]]:
    for lines, looks_labelled in zip(payloads, _looks_labelled(payloads), strict=True):
        yield [_LABEL_END.sub(rf"\g<0>{WORD_JOINER}", line) for line in lines] if looks_labelled else lines
