"""WebVTT and SRT, with speakers as Teams (`<v Name>`) and Zoom (`Name: text`) write them."""

import html
import re
from collections.abc import Iterator, Sequence

from rescorer.errors import RescorerError, log, quoted
from rescorer.files.formats import Format, Item, Reading
from rescorer.files.source import Source
from rescorer.records import Seconds, Utterance
from rescorer_adapters import fields
from rescorer_adapters.plain import labelled

_TIME = r"(?:(\d{1,9}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,6}))?"
_TIMING = re.compile(rf"{_TIME}\s*-->\s*{_TIME}(\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>]*)>")
_TAG = re.compile(r"</?(?:[a-zA-Z]|\d)[^<>]*>|\{\\[^{}]*\}")


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> Seconds:
    return round(int(hours or 0) * 3600 + int(minutes) * 60 + int(seconds) + float(f"0.{fraction or 0}"), 6)


def _cues(source: Source) -> Iterator[tuple[int, str, list[str]]]:
    """Each timing line with its payload, which ends at a blank line or at the next cue."""
    lines = [line for _, line in source.lines()]
    starts = [i for i, line in enumerate(lines) if "-->" in line]
    for first, following in zip(starts, [*starts[1:], len(lines)], strict=False):
        payload = lines[first + 1 : following]
        if len(payload) > 1 and not payload[0] and not payload[1].isdigit() and any(not x for x in payload[2:] or [""]):
            payload = [] if payload[1].startswith("NOTE") or following - first <= 3 else payload[1:]  # double spacing
        if "" in payload:
            payload = payload[: payload.index("")]
        elif payload and following < len(lines) and payload[-1].isdigit():
            payload.pop()
        yield first + 1, lines[first], payload


def _utterances(timing: str, payload: list[str], names: bool) -> Iterator[Utterance]:
    if not (match := _TIMING.match(timing)):
        raise RescorerError(f"not a valid cue timing: {quoted(timing)}")
    start, end = _seconds(*match.groups()[:4]), _seconds(*match.groups()[4:8])
    parts = _VOICE.split(" ".join(payload))
    for voice, marked in zip([None, *parts[1::2]], parts[::2], strict=True):
        text, speaker = _TAG.sub("", marked), voice
        if voice is None and names and (found := labelled(text)):
            speaker, text = found
        if (text := " ".join(html.unescape(text).split())) or voice or len(parts) == 1:
            yield Utterance(speaker=speaker and html.unescape(speaker).strip(), start=start, end=end, text=text)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    cues = list(_cues(source))
    names = 2 * sum(labelled(" ".join(payload)) is not None for _, _, payload in cues) > len(cues)
    if not cues and not _is_vtt(source):
        raise source.error(None, "there are no cues")
    for number, timing, payload in cues:
        yield from fields.guarded(source, number, _utterances, timing, payload, names)


def _stamp(time: Seconds) -> str:
    seconds, milliseconds = divmod(round(max(time, 0) * 1000), 1000)
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}.{milliseconds:03d}"


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    if len({result.meeting for result in results}) > 1:
        log.warning("WebVTT holds one recording, and this output has several meetings")
    yield "WEBVTT\n"
    for result, start, end in sorted(fields.written_spans(results), key=lambda row: row[1]):
        speaker, text = (
            html.escape(" ".join((x or "").split()), False) for x in (fields.speaker_label(result), result.text)
        )
        payload = f"<v {speaker}>{text}</v>" if speaker else text.replace(": ", "&#58; ")
        yield f"\n{_stamp(start)} --> {_stamp(end)}\n{payload}\n"


def _is_vtt(source: Source) -> bool:
    return bool(source.head) and source.head[0].startswith("WEBVTT")


VTT = Format("vtt", _is_vtt, _read, _write, suffixes=(".vtt",), priority=3)
SRT = Format("srt", lambda source: any(map(_TIMING.match, source.head[:3])), _read, suffixes=(".srt",), priority=2)
