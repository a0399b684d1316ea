"""Tell lines of speech from other text, whose times, numbers and markup would silently become words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from rescorer.core.errors import quoted
from rescorer.io.source import Source
from rescorer_adapters.common.clock import STAMP
from rescorer_adapters.common.fields import NUMBER
from rescorer_adapters.transcripts.labels import labels_in

MANY, MOST = 0.25, 0.75  # Shares of the lines.
SAMPLE_LINES, LINE_ENDS = 300, 200  # The lines that are looked at, and the characters at each of their ends.
RECORD = "convert it to our record (docs/formats.md)"
_STAMP = re.compile(rf"(?<![\w:]){STAMP}(?::\d\d)?(?![\w:])")
_APPOINTMENT = re.compile(r"\d{1,2}:[0-5][05]( ?[ap]m)?", re.IGNORECASE)
_NUMBER = re.compile(rf"[\[(]?{NUMBER}(m?s)?[\]),:;]*")
_DECIMAL = r"[-+]?\d+\.\d+"
_SPAN = re.compile(rf"{_DECIMAL}s?\s*(-+>?|[,;|\s])\s*{_DECIMAL}")
_SCORED = re.compile(rf"[^\t]*\s{_DECIMAL}(e-?\d+)?|-\d+\.\d+\s.*")
_MARKUP = re.compile(
    r"(?i)<(\?xml|!doctype|html|body|tt\b|/\w+>$)|.*</(p|div|span|td|text|s)>$|[\w ]{1,20} = \S|\{'\w+': |\w+\(\w+="
)


def is_appointment(stamp: str) -> bool:
    """Tell whether a time is of the kind that an agenda has, or that people say."""
    return _APPOINTMENT.fullmatch(stamp) is not None


def check_is_prose(source: Source) -> None:
    lines = source.sample[:: len(source.sample) // SAMPLE_LINES + 1]
    if source.head and source.head[0].lower().startswith(("<?xml", "<!doctype", "<html")):
        raise source.error(None, "this is XML or HTML of a kind that we do not read; save it as plain text or .docx")
    lines = [line if len(line) < 2 * LINE_ENDS else f"{line[:LINE_ENDS]} {line[-LINE_ENDS:]}" for line in lines]
    labels = labels_in(lines)
    texts = [labels[line].text if line in labels else line for line in lines]
    for test, share, kind in _SIGNS:
        least = (MOST if labels else share) * len(texts)  # People do answer with a time.
        if len(offending := test(texts)) >= max(least, min(len(texts), 2), 1):
            advice = "--from text reads it all as words"
            raise source.error(
                None, f"this is not plain speech: lines like {quoted(offending[0], 40)} {kind}; {advice}"
            )


def _where(test: Callable[[str], object]) -> Callable[[Sequence[str]], list[str]]:
    return lambda lines: list(filter(test, lines))


def _is_stamped(line: str) -> bool:
    """Tell whether a line has a time stamp. A time in the middle of a sentence is spoken, unless it has seconds."""
    for stamp in _STAMP.finditer(line):
        at_edge = not line[: stamp.start()].strip("[( ") or not line[stamp.end() :].strip("]): ")
        if stamp[0].count(":") > 1 or at_edge and not is_appointment(stamp[0]):
            return True
    return _SPAN.search(line) is not None


def _is_numeric(line: str) -> bool:
    words = line.split()
    numbers = sum(_NUMBER.fullmatch(word) is not None for word in words)
    return numbers > 1 and (2 * numbers > len(words) or all(map(_NUMBER.fullmatch, words[:2])))


def _in_columns(lines: Sequence[str]) -> list[str]:
    """Return the lines with the commonest number of cells. A tab between every two words is just a space."""
    best: list[str] = []
    for separator in (r"\t+", r"[,;](?! |$)", r"\|"):
        rows = [(line, cells) for line in lines if len(cells := re.split(separator, line)) > 1]
        rows = [(line, cells) for line, cells in rows if line.isascii() or " " in line]
        if separator == r"\t+" and not any(" " in line for line, _ in rows):
            continue
        for width, _ in Counter(len(cells) for _, cells in rows).most_common(1):
            best = max(best, [line for line, cells in rows if len(cells) == width], key=len)
    return best if len(best) > 1 else []


_SIGNS = (
    (_where(_SCORED.fullmatch), MOST, f'have a score; {RECORD}, with each utterance\'s candidates as "hypotheses"'),
    (_in_columns, MOST, "are columns; give them a header such as speaker,start,end,text"),
    (_where(_is_stamped), MANY, f"hold times in a layout that we do not know; export it as .vtt, or {RECORD}"),
    (_where(_is_numeric), MOST, f"are mostly numbers; {RECORD}"),
    (_where(_MARKUP.match), MOST / 2, f"are markup; {RECORD}"),
)
