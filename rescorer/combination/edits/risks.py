"""Tell which of an edit's changes a reader can least afford, and whether they rest on one recogniser alone."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from rapidfuzz.distance import Indel

from rescorer.combination.confusion_network import LONG_TOKENS, MAIN
from rescorer.combination.edits.edit import Edit
from rescorer.combination.edits.evidence import MeetingEvidence
from rescorer.combination.edits.features import critical_words
from rescorer.combination.system_output import Word
from rescorer.core.text.critical import NEGATIONS, figures_in, is_capitalised_name, negations_in
from rescorer.core.text.frequency import RARE, zipf

if TYPE_CHECKING:
    from rescorer.biasing.glossary import Glossary

# A contraction that has lost its "'t" still negates.
_CUT_NEGATIONS = frozenset("don doesn didn haven hasn hadn isn aren wasn weren couldn wouldn shouldn".split())
MIN_RESPELLING_SIMILARITY = 0.6  # of the letters of a rare word and of the main input's attempt at it


class Risks(NamedTuple):
    critical: bool = False  # It changes a figure, a unit or a negation, other than by restoring one that all have.
    lone_critical: bool = False  # Only one other recogniser has that change, or changes a name.
    lone_negation: bool = False  # Only one adds or removes a negation within a sentence.
    lone_name: bool = False  # Only one has a new name or rare word, and nothing else backs that.


def risks_of(edit: Edit, evidence: MeetingEvidence, glossaries: Sequence["Glossary"]) -> Risks:
    disagreement = edit.disagreement
    if edit.added >= LONG_TOKENS and _keeps_critical_words(edit):
        return Risks()  # A dropped stretch comes back whole or not at all, and turns no word of the text round.

    def is_lone(words_in: Callable[[Sequence[str]], object]) -> bool:
        """Recognisers that differ elsewhere in the phrase may still agree on these words."""
        names = [name for name, tokens in disagreement.heard.items() if words_in(tokens) == words_in(edit.tokens)]
        return evidence.distinct_votes(names or edit.supporters) == 1

    changes_figure = figures_in(disagreement.tokens) != figures_in(edit.tokens)
    negates = _negations(disagreement.tokens) != _negations(edit.tokens)
    lone_negation = negates and is_lone(_negations)
    is_restored = edit.added > 0 and not (lone_negation or negations_in(disagreement.tokens) or disagreement.opponents)
    loses_name = _loses_name(edit, evidence, glossaries)
    return Risks(
        critical=changes_figure or loses_name or negates and not is_restored,
        lone_critical=lone_negation or loses_name or changes_figure and is_lone(figures_in),
        lone_negation=lone_negation and not _is_answer(edit),
        lone_name=disagreement.passage.english and _has_lone_name(edit, evidence, glossaries),
    )


def _negations(tokens: Sequence[str]) -> int:
    return len(negations_in(tokens)) + sum(token in _CUT_NEGATIONS for token in tokens)


def _keeps_critical_words(edit: Edit) -> bool:
    old = edit.disagreement.tokens
    return {*figures_in(old), *negations_in(old)} <= set(edit.tokens)


def _loses_name(edit: Edit, evidence: MeetingEvidence, glossaries: Sequence["Glossary"]) -> bool:
    """Tell whether one recogniser alone changes a name or an acronym, to one that is neither listed nor agreed on."""
    if evidence.distinct_votes(edit.supporters) > 1 or any(edit.tokens in glossary.entries for glossary in glossaries):
        return False
    critical = critical_words(edit.disagreement, edit)
    is_known = (critical.new_name or critical.new_acronym) and all(evidence.agreed[token] for token in edit.tokens)
    return bool(critical.old_name or critical.old_acronym) and not is_known


def _is_answer(edit: Edit) -> bool:
    """A "No." that stands alone is an answer that was missed, and turns no sentence round."""
    negations = (word for word in edit.new_words if word.normalised in NEGATIONS)
    return not edit.disagreement.tokens and all(word.opens_sentence and word.normalised == "no" for word in negations)


def _has_lone_name(edit: Edit, evidence: MeetingEvidence, glossaries: Sequence["Glossary"]) -> bool:
    disagreement = edit.disagreement
    if any(edit.tokens in glossary.entries for glossary in glossaries):
        return False

    def is_backed(token: str) -> bool:
        votes = evidence.distinct_votes([name for name, tokens in disagreement.heard.items() if token in tokens])
        is_used = evidence.agreed[token] or evidence.disputed[MAIN, token]
        return bool(votes > 1 or is_used) or any((token,) in glossary.entries for glossary in glossaries)

    unusual = [word.normalised for word in edit.new_words if _is_unusual(word)]
    return not all(is_backed(token) or _mends_spelling(token, disagreement.tokens) for token in unusual)


def _is_unusual(word: Word) -> bool:
    is_name = word.segment.is_cased and any(is_capitalised_name(text, word.opens_sentence) for text in word.written)
    return is_name or _is_rare(word.normalised)


def _is_rare(token: str) -> bool:
    return token.isalpha() and zipf(token) < RARE


def _mends_spelling(token: str, old: Sequence[str]) -> bool:
    """Tell whether the main input has nearly the same letters in a still rarer word, and so has heard it too."""
    return any(
        zipf(attempt) < zipf(token) and Indel.normalized_similarity(attempt, token) >= MIN_RESPELLING_SIMILARITY
        for attempt in filter(_is_rare, old)
    )
