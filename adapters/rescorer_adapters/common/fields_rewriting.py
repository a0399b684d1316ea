"""Rewrite formats that keep their words in fields, such as a table's cells or the segments of JSON."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.io.same_format.revision import Revision, change_words, located
from rescorer.io.same_format.visible_text import VisibleText


class RevisedField(NamedTuple):
    """Says what becomes of the row or the segment that holds one field."""

    text: str
    # The results with words in the field. If it held all of an utterance that was cut, each becomes a row.
    parts: list[Utterance]
    is_split: bool
    has_new_speaker: bool
    added: list[Utterance]  # Turns that get rows of their own after it.


def revised_fields(texts: Sequence[str], revisions: Sequence[Revision]) -> list[RevisedField]:
    text = VisibleText(texts)
    revised = [RevisedField(field_text, [], False, False, []) for field_text in texts]
    for revision, words in located(text, revisions):
        fields = [text.places[word.start].text for word in words if word]
        if not fields:
            continue
        if not revision.is_unchanged:
            change_words(text, revision, words)
        is_split = len(revision.parts) > 1 and len(set(fields)) == 1 and not revised[fields[0]].parts
        ends = list(accumulate(len((part.text or "").split()) for part in revision.parts))
        new_places = aligned_positions(revision.old_words, revision.new_words) if len(ends) > 1 else [0] * len(fields)
        for field, place in zip(fields, new_places, strict=False):
            part = revision.parts[min(sum(end <= place for end in ends), len(ends) - 1)]
            parts = (
                revision.parts
                if is_split
                else [*(field_part for field_part in revised[field].parts if field_part is not part), part]
            )
            revised[field] = revised[field]._replace(
                parts=parts, is_split=is_split, has_new_speaker=revision.has_new_speakers
            )
        revised[fields[-1]].added.extend(revision.added)
    return [revised_field._replace(text=edited) for revised_field, edited in zip(revised, text.edited(), strict=True)]
