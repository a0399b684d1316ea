"""The glossaries and habits that a memory's documents and corrected transcripts make."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from rescorer.memory.store import Entry
from rescorer.terms.glossary import Glossary
from rescorer.terms.glossary_file import terms_in_lines
from rescorer.terms.taught import Taught, Teaching, teaching
from rescorer.text.habits import Habit, Phrase, habits_in

MOST_CORRECTED = 40  # the latest meetings, whose terms count
HABIT_WORDS = 200_000  # the latest of them, in which habits are sought


def glossaries_of(entries: Sequence[Entry]) -> list[Glossary]:
    corrected = [entry for entry in entries if entry.kind == "corrected"][-MOST_CORRECTED:]
    return [found for found in (documented(entries), Taught(list(map(teaching_of, corrected)))) if found]


def habits_of(entries: Sequence[Entry]) -> Mapping[Phrase, Sequence[Habit]]:
    """Of the meetings that were corrected after they had been recognised."""
    lines, words = [], 0
    for entry in reversed(entries):
        if entry.kind == "corrected" and words < HABIT_WORDS and b'"heard"' in entry.data:
            for line in entry.parts()[0].lines():
                lines.append((line.text, line.recognised))
                words += line.text.count(" ") + 1
    return habits_in(lines)


def documented(entries: Sequence[Entry]) -> Glossary:
    return _of_documents(tuple(entry for entry in entries if entry.kind == "document"))


def own_corrections(entry: Entry) -> Glossary | None:
    if entry.kind != "corrected":
        return None
    return Taught([teaching_of(entry)], " ".join(line.text for line in entry.parts()[0].lines()))


@lru_cache(maxsize=MOST_CORRECTED + 1)
def teaching_of(entry: Entry) -> Teaching:
    return teaching([(line.text, line.heard) for line in entry.parts()[0].lines()])


@lru_cache(maxsize=1)
def _of_documents(documents: tuple[Entry, ...]) -> Glossary:
    terms = [term for entry in documents for term in terms_in_lines([line.text for line in entry.lines()])]
    return Glossary(terms, "memory")
