"""Read and write NIST CTM: `recording channel start duration word [confidence]`. The channel is the speaker."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec.structs import replace

from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.marks import with_hidden_marks
from rescorer.core.records import Utterance, timed_words
from rescorer.core.text import alternations
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import NUMBER, STRUCTURAL
from rescorer_adapters.common.words import Word, by_pause, transcript
from rescorer_adapters.corpora import nist

_LINE = re.compile(rf"\S+\s+\S+\s+(?P<times>({NUMBER}|\*)\s+({NUMBER}|\*))\s+\S+(\s+({NUMBER}|NA|-)(\s+\S+){{0,2}})?")
_VARIANT = re.compile(r"(?<=\S)\(\d\)$")  # The number of a pronunciation variant, as in the(2).
BEGIN, OR, END = "<alt_begin>", "<alt>", "<alt_end>"
RECORDING, CHANNEL, START, DURATION, WORD, CONFIDENCE, _, SPEAKER = range(8)
STEP_BACK = 0.2  # A step back of fewer seconds is a slip of the alignment.
MIN_RUN = 2.5  # A file in spoken order has at least this many words between steps back, on average.


@dataclass
class Channel:
    words: list[Word] = field(default_factory=list)
    options: list[list[Word]] | None = None  # The alternatives between <ALT_BEGIN> and <ALT_END>.
    choices: list[list[list[Word]]] = field(default_factory=list)  # All alternatives are kept apart for scoring.


def _is_reserved(word: str) -> bool:
    bare = word.lstrip("\\")
    return bare.lower() in (BEGIN, OR, END, "@", *STRUCTURAL) or _VARIANT.search(bare) is not None


def _word(parts: list[str]) -> list[Word]:
    """Parse one line's word, or return None for silence."""
    start, duration, text = fields.number(parts[START]), fields.number(parts[DURATION]), nist.untagged(parts[WORD])
    if text == "@" or text.lower() in STRUCTURAL:
        return []
    text = text[1:] if text.startswith("\\") and _is_reserved(text) else _VARIANT.sub("", text)
    rated = len(parts) > CONFIDENCE and parts[CONFIDENCE] not in ("NA", "-")
    speaker = parts[SPEAKER if len(parts) > SPEAKER else CHANNEL]
    speaker = f"{parts[RECORDING]}:{speaker}" if len(speaker) == 1 else speaker  # Channel A is nobody's name.
    return [Word(text, start, start + duration, speaker, fields.number(parts[CONFIDENCE]) if rated else None)]


def _take(channel: Channel, parts: list[str], scoring: bool) -> None:
    """Add one line to its channel. Of alternatives, the first is kept."""
    mark, options = parts[WORD].lower(), channel.options
    if mark == BEGIN:
        channel.options = [[]]
    elif options is None:
        channel.words += _word(parts)
    elif mark == OR:
        options.append([])
    elif mark != END:
        options[-1] += [] if parts[WORD] == "@" else _word(parts)
    else:
        channel.options = None
        if scoring and any(options):
            channel.choices.append(options)
        else:
            channel.words += options[0]


def _runs(source: Source, words: list[Word]) -> list[list[Word]]:
    """Put words in order of time.

    Where the times go back over earlier words, keep runs apart, so as not to mix them.
    """
    runs = [words[:1]]
    for before, word in pairwise(words):
        if word.speaker == before.speaker and (word.start or 0) < (before.start or 0) - STEP_BACK:
            runs.append([])
        runs[-1].append(word)
    ordered = sorted(runs, key=lambda run: run[0].start or 0) if words else []
    clash = next((b for a, b in pairwise(ordered) if (b[0].start or 0) < (a[-1].start or 0)), None)
    if clash is None or len(words) < MIN_RUN * len(runs):
        runs = [words]
    else:
        log.warning("%s: the times run backwards at %s; keeping the file's order", source.name, quoted(clash[0].text))
    return [sorted(run, key=lambda word: word.start or 0) for run in runs]


def _choice(options: list[list[Word]], meeting: str, channel: str) -> Utterance:
    """Make one record of alternatives, since sclite gives them all to the segment of their latest word."""
    latest = max((word for option in options for word in option), key=lambda word: word.start or 0)
    written = (" ".join(alternations.escaped(word.text) for word in option) or "@" for option in options)
    who = {"meeting": meeting, "speaker": latest.speaker, "start": latest.start, "end": latest.end}
    utterance = transcript([Word(word.text) for word in options[0]], extra={"channel": channel}, **who)
    return with_hidden_marks(utterance, {alternations.MARKED: "{ " + " / ".join(written) + " }"})


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    channels: dict[tuple[str, str], Channel] = defaultdict(Channel)
    for number, line in nist.lines(source):
        try:
            if len(parts := line.split()) <= WORD:
                raise RescorerError("a CTM line needs recording, channel, start, duration and word")
            _take(channels[parts[RECORDING], parts[CHANNEL]], parts, reading.wanted == "scored")
        except RescorerError as error:
            yield source.error(number, error)
    for (recording, name), channel in channels.items():
        if channel.options is not None:
            yield source.error(None, f"alternatives in {quoted(recording)} have no <ALT_END>")
        for run in _runs(source, channel.words):
            yield from (transcript(part, meeting=recording, extra={"channel": name}) for part in by_pause(run))
        yield from (_choice(options, recording, name) for options in channel.choices)


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    rows = []
    for result, start, end in fields.written_spans(results):
        words = timed_words(replace(result, start=start, end=end))
        sure = [f" {value:.3f}" for value in result.confidences or ()]
        for (word, begin, finish), confidence in zip(
            words, sure if len(sure) == len(words) else [""] * len(words), strict=True
        ):
            written = ("\\" if _is_reserved(word) else "") + nist.escaped(word)
            line = f"{begin:.3f} {round(finish, 3) - round(begin, 3):.3f} {written}{confidence}\n"
            rows.append((fields.one_field(result.meeting), nist.channel_of(result), begin, line))
    rows.sort(key=lambda row: row[:3])  # sclite needs this order.
    return (f"{recording} {channel} {line}" for recording, channel, _, line in rows)


def _detect(source: Source) -> bool:
    return source.suffix != ".stm" and nist.has_lines_like(source, _LINE.fullmatch)


FORMAT = Format(
    "ctm",
    _detect,
    _read,
    _write,
    suffixes=(".ctm",),
    priority=1,
    is_sure=lambda source: nist.fits_every_line(source, _LINE.fullmatch),
)
