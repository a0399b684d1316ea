"""Read NIST RTTM, which says who spoke when: `SPEAKER recording channel start duration <NA> <NA> speaker ...`."""

import re
from collections.abc import Iterator

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields

_TYPES = "SPEAKER SPKR-INFO LEXEME SEGMENT NON-LEX NON-SPEECH NOSCORE NO_RT_METADATA SU IP CB A/P EDIT FILLER".split()
_LINE = re.compile(rf"({'|'.join(_TYPES)})\s+\S.*\s\S+\s+\S+\s+\S+\s+\S+\s+\S")
_OPTIONAL = r"\s+(?:<NA>|[\d.]+)"  # A confidence and a look-ahead time may follow the speaker.
# Some diarisers write a recording's name with spaces in it, so the fields are found from the times.
_TURN = re.compile(rf"SPEAKER\s+(.+?)\s+\S+\s+(\S+)\s+(\S+)\s+<NA>\s+\S+\s+(.+?)(?:{_OPTIONAL}){{0,2}}")


def _detect(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith((";;", "#"))]
    return bool(lines) and all(map(_LINE.match, lines[:3])) and any("<NA>" in line for line in lines)


def _turn(line: str) -> Iterator[Utterance]:
    if not (turn_match := _TURN.fullmatch(line)):
        raise RescorerError("an RTTM turn needs a recording, a channel, a start, a duration and a speaker")
    recording, start_field, duration_field, speaker = turn_match.groups()[:4]
    start, duration = fields.number(start_field), fields.number(duration_field)
    if duration < 0:
        raise RescorerError("a turn's duration is negative")
    if speaker != "<NA>":
        yield Utterance(meeting=recording, speaker=fields.made_up(speaker), start=start, end=start + duration, text="")


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if reading.wanted != "speakers":
        raise source.error(None, "this is RTTM, which says who spoke when and has no words; give it with --speakers")
    for number, line in source.lines():
        if line.startswith("SPEAKER"):
            yield from fields.guarded(source, number, _turn, line)


FORMAT = Format("rttm", _detect, _read, suffixes=(".rttm",), priority=7, by_line=True)
