"""Read SRILM's three N-best formats, which have a file per utterance."""

import math
import re
from collections.abc import Iterator

from rescorer.core.errors import RescorerError
from rescorer.core.records import Hypothesis, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import NUMBER, STRUCTURAL
from rescorer_adapters.common.words import Word, hypothesis
from rescorer_adapters.decoders.kaldi.tables import Tables

BYTELOG = 1024 * math.log(1.0001)
LM_WEIGHT = 8.0  # SRILM's default for the headerless format, which stores no weight.
_PLAIN = re.compile(rf"{NUMBER}\s+{NUMBER}\s+(\d+)(\s.*)?")
_TIMED = re.compile(r"(\S+)\s+\(\s*st:\s*(\S+)\s+et:\s*(\S+)\s+g:\s*(\S+)\s+a:\s*([^\s)]+)\s*\)")


def _has_header(source: Source) -> bool:
    return bool(source.head) and source.head[0] in ("NBestList1.0", "NBestList2.0")


def _detect(source: Source) -> bool:
    if _has_header(source):
        return True
    matches = [_PLAIN.fullmatch(line) for line in source.head]
    counted = sum(bool(m and 0 <= len((m[2] or "").split()) - int(m[1][:9]) <= 3) for m in matches)
    return 2 * counted > len(matches) and any(line.startswith("-") for line in source.head)


def _text(words: list[str]) -> str:
    return " ".join(word for word in words if word.lower() not in STRUCTURAL and word != "-pau-")


def _hypothesis(line: str, header: str, lm_weight: float) -> Hypothesis:
    if not header:
        acoustic, lm, _, *words = line.split()
        scores = fields.number(acoustic) * math.log(10), fields.number(lm) * math.log(10)
        return Hypothesis(_text(words), None, *scores, scores[0] + lm_weight * scores[1])
    if not (match := re.fullmatch(r"\(\s*([^\s)]+)\s*\)(.*)", line)):
        raise RescorerError("a hypothesis must start with its score in parentheses")
    total = fields.number(match[1]) * BYTELOG
    if header == "NBestList1.0":
        return Hypothesis(_text(match[2].split()), score=total)
    units, clock, sums = [], -math.inf, [0.0, 0.0]
    if _TIMED.sub("", match[2]).strip():
        raise RescorerError("each word must be followed by ( st: et: g: a: )")
    for text, start, end, grammar, acoustic in _TIMED.findall(match[2]):
        # Phones lie inside their word, and are skipped.
        if fields.number(start) >= clock - 1e-9 and fields.number(end) > clock:
            clock = fields.number(end)
            sums = [sums[0] + fields.number(acoustic) * BYTELOG, sums[1] + fields.number(grammar) * BYTELOG]
            if _text([text]):
                units.append(Word(text, fields.number(start), clock))
    entry = hypothesis(units, total)
    entry.acoustic, entry.lm = sums
    return entry


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    header, hypotheses = "", []
    lm_weight = LM_WEIGHT if reading.options.lm_weight is None else reading.options.lm_weight
    for number, line in source.lines():
        if line.startswith("NBestList"):
            header = line
        elif line:
            try:
                hypotheses.append(_hypothesis(line, header, lm_weight))
            except ValueError as error:
                raise source.error(number, f"not a valid SRILM hypothesis: {error}") from None
    if reading.options.lm_weight is not None and not header:
        hypotheses.sort(key=lambda h: -(h.score or 0))
    record = Utterance(id=source.stem, meeting=source.path.parent.name or source.stem, hypotheses=hypotheses)
    yield Tables(source, reading).placed(record)


FORMAT = Format(
    "srilm", _detect, _read, holds="hypotheses", suffixes=(".nbest", ".score"), priority=2, is_sure=_has_header
)
