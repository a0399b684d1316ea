"""Find speakers' names in written transcripts. Whether a line begins with one is decided from the whole file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

# Anything longer before a colon is a sentence, unless it recurs or reads as a display name.
NAME_WORDS, NAME_LETTERS = 5, 60
LONE_NAME_WORDS = 3  # A file's only label is a name in small letters if it has at most so many words.
NEARLY_ALL = 0.9
MAX_TURN = 400  # Where most lines have no label, there are at most this many words per label, on average.
OPENING_LINES = 20  # Such a file has its first label among these lines.
_BOLD = r"(?:\*\*|__)?"
_COLON = re.compile(
    rf"(?:[-*] |\d+[.)] |>> ?)?{_BOLD}([^\s:<][^:<]{{0,99}}?)\s*{_BOLD}(?::{_BOLD}(?:\s+|$)|：\s*)(.*)", re.DOTALL
)
# Marks that also occur in speech, so nearly every line must have them.
_WEAK = [re.compile(p, re.DOTALL) for p in (r"[\[<(]([^\]>)]{1,60})[\]>)]\s*(.+)", r"(.{1,60}?)(?:\t| [-–—] )\s*(.+)")]
_CHAT = re.compile(r"From +(.+?) +to +Everyone")
_DECORATION = re.compile(r"\s*[(\[|,/@]| [-–—] ")
_PARTICLES = frozenset("van von der den de di da del la le du dos bin ibn al el of and &".split())
_NOT_NAMES = frozenset(
    """action actions agenda attendees date decision decisions duration example item items keywords location meeting
    next note notes participants present source speakers step subject summary time title todo topic topics transcript
    update warning ah and bye but good great hello hi hmm huh i mhm mm no oh ok okay right so sorry sure thanks thank
    uh um well what yeah yep yes music applause laughter noise silence""".split()
)


class Said(NamedTuple):
    speaker: str | None
    text: str


def is_display_name(name: str) -> bool:
    """Recognise a name such as `Ben de Wit (he/him) | Acme Ltd`."""
    words = _DECORATION.split(name, maxsplit=1)[0].split()
    if not 0 < len(words) <= NAME_WORDS or words[0].lower() in _NOT_NAMES or not words[0][0].isalpha():
        return False
    is_sentence = (
        name.endswith(("?", "!", ",", "。", "？")) or name.endswith(".") and len(name.split()[-1]) > len("Ltd.")
    )
    return not is_sentence and all(not word[0].islower() or word in _PARTICLES for word in words)


def is_short(name: str) -> bool:
    return len(name.split()) <= NAME_WORDS and len(name) <= NAME_LETTERS


def bare(name: str) -> str:
    """Strip what a tool puts around a name."""
    if chat := _CHAT.fullmatch(name):
        return chat[1]
    return name[1:-1].strip() if name[0] == "[" and name[-1] == "]" and len(name) > 2 else name


def labels_in(lines: Sequence[str]) -> dict[str, Said]:
    """Find the lines that begin with a speaker's name or are one, by line index. No line may be blank."""
    return _with_colons(lines) or _with_weak_marks(lines) or _alone(lines)


def _matches(pattern: re.Pattern[str], lines: Sequence[str]) -> list[tuple[str, Said]]:
    return [(line, Said(bare(match[1]), match[2])) for line in lines if (match := pattern.fullmatch(line))]


def _with_colons(lines: Sequence[str]) -> dict[str, Said]:
    labelled = _matches(_COLON, [line for line in lines if ":" in line or "：" in line])
    counts = Counter(said.speaker or "" for _, said in labelled)
    most, nearly_all = 2 * len(labelled) > len(lines), len(labelled) >= NEARLY_ALL * len(lines)

    def is_speaker(name: str) -> bool:
        recurs = counts[name] > 1 and (most or is_short(name) and name.split()[0].lower() not in _NOT_NAMES)
        one_word = most and " " not in name and name.lower() not in _NOT_NAMES
        is_short_enough = is_short(name) and (len(labelled) > 1 or len(name.split()) <= LONE_NAME_WORDS)
        return is_display_name(name) or recurs or one_word or nearly_all and is_short_enough

    names = set(filter(is_speaker, counts))
    labels = {line: said for line, said in labelled if said.speaker in names}
    count = sum(counts[name] for name in names)
    if 2 * count > len(lines):
        return labels
    opening = lines[:OPENING_LINES] if count > len(names) else lines[:2]  # Names that recur may follow a header.
    if count < 2 or not any(line in labels for line in opening):
        return {}
    return labels if sum(line.count(" ") + 1 for line in lines) <= MAX_TURN * count else {}


def _with_weak_marks(lines: Sequence[str]) -> dict[str, Said]:
    for pattern in _WEAK:
        if not any(map(pattern.fullmatch, lines[:OPENING_LINES])):
            continue
        labelled = [(line, said) for line, said in _matches(pattern, lines) if is_display_name(said.speaker or "")]
        names = {said.speaker for _, said in labelled}
        if len(labelled) >= min(NEARLY_ALL * len(lines), len(lines) - 1) and 1 < len(names) < len(labelled):
            return dict(labelled)
    return {}


def _alone(lines: Sequence[str]) -> dict[str, Said]:
    """Find names that stand on lines of their own, each above what was said."""
    if not any(map(_is_name_line, lines[:OPENING_LINES])):
        return {}
    counts = Counter(filter(_is_name_line, lines))
    recurring = {name for name, count in counts.items() if count > 1}
    names = {line for line, following in pairwise(lines) if line in counts and following not in recurring}
    names = {name for name in names if name in recurring or " " in name or len(names) == 2}
    count = sum(counts[name] for name in names)
    adjacent = sum(line in counts and following in counts for line, following in pairwise(lines))
    if len(names) < 2 or not recurring & names or 4 * count < len(lines) or 4 * adjacent > count:
        return {}
    return {name: Said(name, "") for name in names}


def _is_name_line(line: str) -> bool:
    return len(line) <= NAME_LETTERS and ":" not in line and not line.endswith(".") and is_display_name(line)


def turns_in(blocks: Sequence[Sequence[str]]) -> Iterator[list[Said]]:
    """Split each block of lines, such as a cue, into what each speaker says in it."""
    on_top = names_among([block[0] if len(block) > 1 else "" for block in blocks if block])
    labels = {} if on_top else labels_in([line for block in blocks for line in block])
    if not on_top and any(len(block) > 1 for block in blocks):
        labels |= labels_in([block[0] for block in blocks if block])
    for block in blocks:
        if block and block[0] in on_top:
            yield [Said(block[0], " ".join(block[1:]))]
            continue
        turns: list[tuple[str | None, list[str]]] = []
        for line in block:
            speaker, text = labels.get(line, (None, line))
            if speaker or not turns:
                turns.append((speaker, []))
            turns[-1][1].append(text)
        yield [Said(speaker, " ".join(texts)) for speaker, texts in turns]


def names_among(lines: Sequence[str]) -> set[str]:
    """Read one line from the same place in each turn as names. Return none if that is not the place for names."""
    counts = Counter(line for line in lines if line and ":" not in line)
    names = {line for line in counts if is_display_name(line) and not line.endswith(".")}
    if names:
        names |= {line for line, count in counts.items() if count > 1 and is_short(line) and line[-1].isalpha()}
    count = sum(counts[name] for name in names)
    cased = any(name != name.upper() and name != name.lower() for name in names)
    repeated = 2 * len(names) <= count or cased and (len(names) < count or count <= NAME_WORDS)
    return names if repeated and count >= 0.75 * len(lines) else set()


def written_label(name: str | None) -> str:
    """Write a name so that it reads back as one."""
    parts = re.sub("[:<：]", " ", name or "").split() or ["unknown"]
    whole = " ".join(parts)
    return (
        whole[:100] if is_display_name(whole) else (" " if len(parts) <= NAME_WORDS else "_").join(parts)[:NAME_LETTERS]
    )
