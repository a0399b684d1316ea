"""Rewrite formats that keep their words in fields, such as a table's cells or the segments of JSON."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, repeat
from typing import NamedTuple

from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.io.same_format.revision import Revision, change_words, located
from rescorer.io.same_format.visible_text import PLAIN, Markup, VisibleText


class RevisedField(NamedTuple):
    """Says what becomes of the row or the segment that holds one field."""

    text: str
    # The results with words in the field. If it held all of an utterance that was cut, each becomes a row.
    parts: list[Utterance]
    is_split: bool
    has_new_speaker: bool
    added: list[Utterance]  # Turns that get rows of their own after it.


def revised_fields(texts: Sequence[str], revisions: Sequence[Revision], markup: Markup = PLAIN) -> list[RevisedField]:
    text = VisibleText(texts, markup)
    revised = [RevisedField(field_text, [], False, False, []) for field_text in texts]
    for revision, words in located(text, revisions):
        fields = [text.places[word.start].text for word in words if word]
        if not fields:
            continue
        if not revision.is_unchanged:
            change_words(text, revision, words)
        is_split = len(revision.parts) > 1 and len(set(fields)) == 1 and not revised[fields[0]].parts
        for field, number in dict.fromkeys(zip(fields, _part_numbers(revision), strict=False)):
            revised[field] = revised[field]._replace(is_split=is_split, has_new_speaker=revision.has_new_speakers)
            revised[field].parts.append(revision.parts[number])
        if is_split:
            revised[fields[0]].parts[:] = revision.parts
        revised[fields[-1]].added.extend(revision.added)
    return [revised_field._replace(text=edited) for revised_field, edited in zip(revised, text.edited(), strict=True)]


def _part_numbers(revision: Revision) -> Iterable[int]:
    """Say for each of an utterance's old words which part it has gone to."""
    if len(revision.parts) == 1:
        return repeat(0)
    ends = list(accumulate(len((part.text or "").split()) for part in revision.parts))
    return (bisect_right(ends[:-1], place) for place in aligned_positions(revision.old_words, revision.new_words))
