"""Apply the differences between an utterance and its results to the text that holds it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_runs
from rescorer.core.text.sentences import split_punctuation
from rescorer.core.text.unspaced import has_unspaced
from rescorer.io.same_format.visible_text import VisibleText


class Revision(NamedTuple):
    """Holds an utterance as it was read, and what has become of it."""

    original: Utterance
    parts: list[Utterance]  # There are several if it was cut at a change of speaker.
    added: list[Utterance]  # Turns that follow it, of which the file has no words.

    @property
    def old_words(self) -> list[str]:
        return (self.original.text or "").split()

    @property
    def new_words(self) -> list[str]:
        return [word for part in self.parts for word in (part.text or "").split()]

    @property
    def has_new_speakers(self) -> bool:
        return any(part.speaker not in (None, self.original.speaker) for part in self.parts)

    @property
    def is_unchanged(self) -> bool:
        return self.old_words == self.new_words and not self.has_new_speakers and not self.added


def label_of(utterance: Utterance) -> str:
    """Return a speaker's name as a file shows it, without the meeting's name before an anonymous label."""
    return (utterance.speaker or "").removeprefix(f"{utterance.meeting}:")


Located = list[range | None]  # The visible characters of each of an utterance's old words.
# The raw text that announces a part's speaker, given whether the part opens its utterance.
Announcer = Callable[[Utterance, bool], str]


def located(text: VisibleText, revisions: Sequence[Revision]) -> Iterator[tuple[Revision, Located]]:
    cursor = 0
    for revision in revisions:
        words = text.find(revision.old_words, cursor)
        cursor = max((word.stop for word in words if word), default=cursor)
        yield revision, words


def change_words(text: VisibleText, revision: Revision, words: Located, announce: Announcer | None = None) -> None:
    """Change an utterance's words one for one as far as possible, so that line breaks and tags keep their places."""
    old, new = revision.old_words, revision.new_words
    if not old or None in words:
        return
    places = [word for word in words if word]
    starts = accumulate((len((part.text or "").split()) for part in revision.parts), initial=0)
    openers = {at: part for at, part in zip(starts, revision.parts, strict=False) if announce and part.text}
    prefixes = {at: announce(part, at == min(openers)) for at, part in openers.items() if announce}

    def written(at: int) -> str:
        return prefixes.get(at, "") + text.markup.escape(new[at])

    for differs, gone, put in aligned_runs(old, new):
        paired = min(gone.stop - gone.start, put.stop - put.start)
        for at, new_at in zip(range(gone.start, gone.start + paired), range(put.start, put.stop), strict=False):
            if prefix := prefixes.get(new_at):
                if prefix[0].isspace():
                    text.remove_space(places[at].start - 1)
                text.insert_before(places[at].start, prefix)
            if differs:
                _replace_word(text, places[at], old[at], new[new_at])
        for at in range(gone.start + paired, gone.stop):
            text.replace(places[at], "")
            has_earlier_word = gone.start + paired > 0
            if not (has_earlier_word and text.remove_space(places[at].start - 1)):
                text.remove_space(places[at].stop)
        more = [written(at) for at in range(put.start + paired, put.stop)]
        if more and gone.start + paired > 0:
            spaced = (raw if raw[0].isspace() else " " + raw for raw in more)
            text.insert_after(places[gone.start + paired - 1].stop - 1, "".join(spaced))
        elif more:
            text.insert_before(places[0].start, " ".join(more) + " ")


def _replace_word(text: VisibleText, place: range, old: str, new: str) -> None:
    """Replace a word, but not the marks that it keeps, which may stand outside a tag."""
    if has_unspaced(old):
        _replace_characters(text, place, old, new)
        return
    closing = split_punctuation(old).closing
    kept = len(closing) if closing != old and new.endswith(closing) else 0
    text.replace(place[: len(old) - kept], new[: len(new) - kept])


def _replace_characters(text: VisibleText, place: range, old: str, new: str) -> None:
    for differs, gone, put in aligned_runs(old, new):
        if differs and gone.start < gone.stop:
            text.replace(place[gone], new[put])
        elif differs and gone.start:
            text.insert_after(place[gone.start - 1], text.markup.escape(new[put]))
        elif differs:
            text.insert_before(place.start, text.markup.escape(new[put]))


def rename_speaker(text: VisibleText, revision: Revision, words: Located, since: int) -> bool:
    """Replace the old speaker's name where it stands before the utterance. Tell whether it was there."""
    name, first = label_of(revision.original), next((word.start for word in words if word), since)
    start = text.shown.rfind(name, since, first) if name else -1
    if start >= 0:
        text.replace(range(start, start + len(name)), label_of(revision.parts[0]) or name)
    return start >= 0
