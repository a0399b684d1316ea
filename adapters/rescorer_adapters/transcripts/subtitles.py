"""Read WebVTT and SRT, with speakers as Teams (`<v Name>`) and Zoom (`Name: text`) write them."""

import html
import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import clock
from rescorer_adapters.transcripts.labels import Said, turns_in
from rescorer_adapters.transcripts.subtitle_rewriting import rewrite
from rescorer_adapters.transcripts.subtitle_syntax import MEANT_AS_TIMING, ONLY_VOICES_NOTE, TAG, WORD_JOINER
from rescorer_adapters.transcripts.subtitle_writing import write_srt, write_vtt

_TIME = r"(?:\d{1,9}:)?\d{1,2}:\d{1,2}(?:[.,]\d{1,6})?"
_TIMING = re.compile(rf"({_TIME})\s*-->\s*({_TIME})(\s|$)")
_NO_CUE = re.compile(r"(NOTE|STYLE|REGION)\b")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s+([^<>]*)>")
_KARAOKE = re.compile(r"<(c[.>]|u>|font|\d)")
ROLLING = 0.3  # Captions are rolling if this share of the cues repeat the one before.
ADJOINING = 0.5  # Rolling cues are at most this many seconds apart.
LABELLED = 0.75  # If more than this share of the cues have a label, one without a label has no known speaker.


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    lines: list[str]  # With their markup.


def _payload(lines: list[str], is_last: bool) -> list[str]:
    """Return the lines between two timings, without comments and the next cue's name."""
    blocks = [list(block) for filled, block in groupby(lines, bool) if filled]
    if blocks and not is_last:
        last = blocks[-1]
        stands_alone = len(last) == 1 and (len(blocks) > 1 or not lines[0])
        if stands_alone and (lines[-1] or last[0].isdigit()) or lines[-1].isdigit():
            last.pop()
    opening_block = blocks[:1] if lines and lines[0] else []
    opening_block += [block for block in blocks[len(opening_block) :] if block and not _NO_CUE.match(block[0])]
    return [line for block in opening_block for line in block]


def _cues(source: Source) -> Iterator[Cue | RescorerError]:
    lines = [line for _, line in source.lines()]
    starts = [i for i, line in enumerate(lines) if "-->" in line and MEANT_AS_TIMING.match(line)]
    if not starts and (not _is_vtt(source) or len(source.sample) > len("WEBVTT Kind Language".split())):
        raise source.error(None, "there are no cues")
    unpadded = clock.counts_milliseconds(source.sample)
    for first, following in pairwise([*starts, len(lines)]):
        if match := _TIMING.match(lines[first]):
            payload = _payload(lines[first + 1 : following], following == len(lines))
            yield Cue(clock.seconds(match[1], unpadded), clock.seconds(match[2], unpadded), payload)
        else:
            yield source.error(first + 1, f"not a valid cue timing: {quoted(lines[first])}")


def _plain(marked: str) -> str:
    return " ".join(TAG.sub("", marked).split())


def _unescaped(text: str) -> str:
    return html.unescape(text).replace(WORD_JOINER, "")


def _new_lines(before: Cue, cue: Cue) -> list[str]:
    """Drop the lines that are still shown from the cue before, and the start of a line that has grown."""
    old, new = [_plain(line) for line in before.lines], [_plain(line) for line in cue.lines]
    voices = [_VOICE.findall(" ".join(either.lines)) for either in (before, cue)]
    if cue.start - before.end > ADJOINING or voices[0] != voices[1] or not old:
        return cue.lines
    for count in range(min(len(old), len(new)), 0, -1):
        if old[-count:] == new[:count]:
            return cue.lines[count:]
    shown, text = " ".join(old), " ".join(new)
    if text.startswith(shown + " "):
        return [f"<v {voice}>" for voice in voices[1][:1]] + [text[len(shown) + 1 :]]
    return cue.lines


def _unrolled(cues: list[Cue]) -> list[Cue]:
    """Remove the repeats of rolling captions.

    People repeat too, so the whole file must roll, and not only by equal cues.
    """
    fresh = cues[:1] + [cue._replace(lines=_new_lines(before, cue)) for before, cue in pairwise(cues)]
    repeats = [(cue, new) for cue, new in zip(cues, fresh, strict=True) if cue.lines != new.lines]
    telling = any(new.lines or any(map(_KARAOKE.search, cue.lines)) for cue, new in repeats)
    if not telling or len(repeats) < max(ROLLING * len(cues), 2):
        return cues
    unrolled: list[Cue] = []
    for cue in fresh:
        if cue.lines:
            unrolled.append(cue)
        elif unrolled and cue.start - unrolled[-1].end <= ADJOINING:
            unrolled[-1] = unrolled[-1]._replace(end=max(cue.end, unrolled[-1].end))
    return unrolled


def _voices(cue: Cue) -> list[Said]:
    parts = _VOICE.split(" ".join(cue.lines))
    said = map(Said, [None, *parts[1::2]], map(_plain, parts[::2]))
    return [said_part for said_part in said if said_part.speaker or said_part.text]


def _continued(said: list[list[Said]]) -> list[list[Said]]:
    """Continue each speaker until the next name, in a file that gives a name only when the speaker changes."""
    names = [turn.speaker for turns in said for turn in turns if turn.speaker]
    labelled = sum(any(turn.speaker for turn in turns) for turns in said)
    if labelled >= LABELLED * len(said) or 2 * sum(a == b for a, b in pairwise(names)) > len(names):
        return said
    speaker = None
    for turns in said:
        for place, turn in enumerate(turns):
            speaker = turn.speaker or speaker
            turns[place] = Said(speaker, turn.text)
    return said


def _utterances(cues: list[Cue], has_only_voices: bool) -> Iterator[Utterance]:
    voiced = [has_only_voices or any(map(_VOICE.search, cue.lines)) for cue in cues]
    written = turns_in([list(filter(None, map(_plain, cue.lines))) for cue in cues])
    said = [_voices(cue) if cue_voices else turns for cue, cue_voices, turns in zip(cues, voiced, written, strict=True)]
    for cue, turns in zip(cues, said if any(voiced) else _continued(said), strict=True):
        records = []
        for speaker, text in turns or [Said(None, "")]:
            name, words = speaker and _unescaped(speaker).strip(), _unescaped(text).split()
            records.append(Utterance(speaker=name, start=cue.start, end=cue.end, text=" ".join(words)))
        if len(records) > 1 and cue.start < cue.end:
            clock.share(records, cue.start, cue.end)
        yield from records


def _read(source: Source, _: Reading) -> Iterator[Item]:
    all_cues = list(_cues(source))
    yield from (item for item in all_cues if isinstance(item, RescorerError))
    cues = _unrolled([cue for cue in all_cues if isinstance(cue, Cue)])
    yield from clock.in_file_order(source, _utterances(cues, ONLY_VOICES_NOTE in source.head))


def _is_vtt(source: Source) -> bool:
    return any(line.startswith("WEBVTT") for line in source.head[:3])


def _is_srt(source: Source) -> bool:
    """Detect SRT. Timed text without cue numbers or markup is an export instead."""
    lines = ["", *source.head[:10], ""]
    return any(
        _TIMING.match(line) and (before.isdigit() or "," in line or after.startswith("<"))
        for before, line, after in zip(lines, lines[1:], lines[2:], strict=False)
    )


VTT = Format("vtt", _is_vtt, _read, write_vtt, suffixes=(".vtt",), priority=3, rewrite=partial(rewrite, True))
SRT = Format("srt", _is_srt, _read, write_srt, suffixes=(".srt",), priority=2, rewrite=partial(rewrite, False))
