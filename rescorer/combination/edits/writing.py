"""Write an edit's words as the main input would, with the right capitals and punctuation."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rescorer.combination.edits.edit import Edit
from rescorer.combination.style import Style
from rescorer.core.records import TimeSpan
from rescorer.core.text.critical import is_capitalised_name
from rescorer.core.text.frequency import RARE, zipf
from rescorer.core.text.sentences import capitalised, ends_sentence, split_punctuation, with_closing
from rescorer.core.text.tokenise import fold_word


class Wording(NamedTuple):
    words: list[str]
    times: list[TimeSpan] | None
    previous: str  # What remains of the word before, if that gives up its punctuation.
    closing: str | None  # The marks that must follow the last word, if not those of the words that go.


def written_edit(edit: Edit, style: Style, may_take_previous: bool) -> Wording | None:
    """Write an edit's words.

    Return None if it would double a neighbouring word, as "14 million" does before "million".
    """
    disagreement = edit.disagreement
    main_words = disagreement.passage.words
    first, last = disagreement.written_range
    words: list[str] = []
    times: list[TimeSpan] = []
    for part in edit.parts:
        if isinstance(part, range):
            words += main_words[slice(*disagreement.passage.written_range(part.start, part.stop))]
        else:
            new_words, new_times = style.written(part)
            words, times = words + new_words, times + (new_times or [])
    previous, following = main_words[first - 1] if first else "", main_words[last] if last < len(main_words) else ""
    if _doubles(previous, words[:1], main_words[first:last][:1]) or _doubles(
        following, words[-1:], main_words[first:last][-1:]
    ):
        return None
    if first < last and is_capitalised_name(main_words[first], not previous or ends_sentence(previous)):
        words = [capitalised(word) if zipf(fold_word(word)) < RARE else word for word in words]
    if first == last and ends_sentence(previous) and edit.new_words[0].opens_sentence and disagreement.passage.is_cased:
        words[0] = capitalised(words[0]) if edit.new_words[0].segment.is_cased else words[0]
    if disagreement.passage.is_cased:
        words[1:] = [capitalised(word) if ends_sentence(before) else word for before, word in pairwise(words)]
    own_times = times if len(times) == len(words) else None
    closing = _closing_at_end(edit, words) if last == len(main_words) and style.has_marks else None
    if first == last and may_take_previous and _goes_before_mark(edit, previous):
        closed = with_closing(words[-1], split_punctuation(previous).closing)
        return Wording([*words[:-1], closed], own_times, with_closing(previous, ""), closing)
    return Wording(words, own_times, "", closing)


def _closing_at_end(edit: Edit, words: list[str]) -> str | None:
    """Where an edit lengthens an utterance, its recogniser shows whether the sentence ends there or goes on."""
    final_part = edit.parts[-1]
    if edit.added <= 0 or isinstance(final_part, range) or not final_part or not final_part[-1].segment.is_cased:
        return None
    following = final_part[-1].segment.word_at(final_part[-1].place + 1)
    goes_on = following is not None and not following.opens_sentence and bool(edit.disagreement.after)
    return split_punctuation(words[-1]).closing if goes_on or ends_sentence(words[-1]) else None


def _doubles(neighbour: str, new: list[str], old: Sequence[str]) -> bool:
    folded = [fold_word(neighbour)]
    return bool(neighbour) and list(map(fold_word, new)) == folded != list(map(fold_word, old))


def _goes_before_mark(edit: Edit, previous: str) -> bool:
    """Tell whether inserted words end the sentence or the clause that the main input has closed just before them."""
    new_words = edit.new_words
    last_written = next((word.written[-1] for word in reversed(new_words) if word.written), "")
    if not split_punctuation(previous).closing or not new_words:
        return False
    if new_words[0].follows_mark and (new_words[0].opens_sentence or not ends_sentence(previous)):
        return False
    return bool(split_punctuation(last_written).closing)
