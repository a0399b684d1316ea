"""Rule out the edits that are only a matter of style or that break a phrase, whatever the evidence for them."""

import re
from collections.abc import Sequence

from rescorer.combination.background_lm import phrase_score
from rescorer.combination.confusion_network import CONTEXT_TOKENS, LONG_TOKENS, Disagreement
from rescorer.combination.edits.edit import Edit
from rescorer.core.text.critical import is_acronym
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.stumbles import BROKEN_OFF, MAX_REPEAT_TOKENS, without_repeats

ECHO_TOKENS, ECHO_REACH = 3, 20  # A phrase of the first length is sought this far beyond the length of the new words.
ECHO_SHARE, MAX_ECHOES = 0.5, 4  # New words are an echo if this share or this many of their phrases are found.
_FILLER_WORDS = (("like",), ("you", "know"), ("i", "mean"))
# A sentence that ends on one of these words has been broken off.
_OPEN_ENDINGS = frozenset("and but or so because the a an of to if i we".split())
MAX_RESTART_TOKENS = 8
_ACKNOWLEDGEMENTS = {("okay",), ("ok",), ("all", "right"), ("alright",)}
MAX_FIT_LOSS = 4.0  # natural logs
STEM_LETTERS = 4
_FLUENT_REPEATS = frozenset("the a an of to in and or as".split())
_VARIANTS = {"ok": "okay", "yup": "yep", "alright": "allright", "till": "until", "til": "until", "cause": "because"}
_BRITISH_S = re.compile("(?<=...)is(?=e[ds]?$|ing$|ations?$)")
_SPELLED_LETTERS = re.compile("[b-hj-z] [b-hj-z]")
_LETTER = re.compile("[b-hj-z]")
_DIGITS = re.compile("[1-9]")
_SIGNS = frozenset("$£€¢%")


def is_allowed(disagreement: Disagreement, edit: Edit) -> bool:
    if _is_long_restart(edit):
        return False
    if edit.added >= MAX_RESTART_TOKENS:  # A dropped stretch comes back whole, whatever lies at its edges.
        return not (_is_lone_echo(edit) or _loses_acronym(edit))
    return not (
        _disturbs_stumble(disagreement, edit)
        or _changes_repeat(disagreement, edit)
        or _cuts_spelled_letters(disagreement)
        or _is_lone_echo(edit)
        or _is_marked_as_broken_off(disagreement, edit)
        or _is_false_start_or_filler(disagreement, edit)
        or _is_respelling(disagreement.tokens, edit.tokens)
        or _rewrites_amount(disagreement.tokens, edit.tokens, disagreement.passage.english)
        or _splits_one_wording(disagreement, edit)
        or _adds_abandoned_words(edit)
        or _is_filler_in_their_place(edit)
        or _loses_acronym(edit)
        or _is_poor_join(edit)
        or _swallows_word(edit)
        or _swaps_response(edit)
    )


def _is_long_restart(edit: Edit) -> bool:
    """Tell whether one recogniser's added words only lead back to the two words before them, or to the two after."""
    disagreement, tokens = edit.disagreement, list(edit.tokens)
    if disagreement.tokens or len(edit.supporters) > 1 or not 2 < len(tokens) <= MAX_RESTART_TOKENS:
        return False
    return tokens[-2:] == disagreement.before[-2:] or tokens[:2] == disagreement.after[:2]


def _swaps_response(edit: Edit) -> bool:
    """Tell whether one recogniser only has another acknowledgement, which may be its habit."""
    return len(edit.supporters) == 1 and {edit.disagreement.tokens, edit.tokens} <= _ACKNOWLEDGEMENTS


def _is_lone_echo(edit: Edit) -> bool:
    """Two recognisers seldom double the same long stretch, so it was said again if both have it."""
    is_said_again = len(edit.supporters) > 1 and edit.added > MAX_REPEAT_TOKENS and not edit.disagreement.opponents
    return not is_said_again and echoes_neighbourhood(edit.disagreement, edit.tokens)


def _adds_abandoned_words(edit: Edit) -> bool:
    """Tell whether an edit adds a few words that the speaker then says again, as in "comments commentary"."""
    disagreement = edit.disagreement
    if not (0 < edit.added <= MAX_REPEAT_TOKENS and disagreement.passage.english):
        return False
    if edit.new_words and edit.new_words[-1].ends_sentence or _is_before_new_sentence(edit):
        return False
    after = disagreement.after[: edit.added + 1]
    return _restarts(edit.tokens, after) > _restarts(disagreement.tokens, after)


def _is_before_new_sentence(edit: Edit) -> bool:
    """Tell whether the recogniser itself starts a sentence right after the new words."""
    last = next(iter(edit.new_words[-1:]), None)
    following = last.segment.word_at(last.place + 1) if last else None
    return following is not None and following.opens_sentence


def _restarts(tokens: Sequence[str], after: Sequence[str]) -> int:
    """Count the tokens whose stem comes again at once. The shortest words do so in fluent speech too."""
    stems = [token[:STEM_LETTERS] for token in (*tokens, *after)]
    return sum(
        stems[place] in stems[place + 1 : place + 1 + MAX_REPEAT_TOKENS]
        for place, token in enumerate(tokens)
        if token not in _FLUENT_REPEATS
    )


def _is_filler_in_their_place(edit: Edit) -> bool:
    """Tell whether an edit removes words for which a recogniser heard a filler. That is no vote for silence."""
    disagreement = edit.disagreement
    around = (*disagreement.before[-1:], *disagreement.after[:1])
    fillers = disagreement.passage.around_fillers
    return not edit.tokens and any(around in fillers.get(name, ()) for name in edit.supporters)


def _loses_acronym(edit: Edit) -> bool:
    """Tell whether words would take the place of an acronym. Those who hear "gap" for "GAAP" confirm it."""
    passage = edit.disagreement.passage
    if not passage.is_cased:  # Such a text writes an acronym letter by letter.
        is_short = passage.english and max(len(edit.disagreement.tokens), len(edit.tokens)) < LONG_TOKENS
        return is_short and any(map(_LETTER.fullmatch, {*edit.disagreement.tokens} - {*edit.tokens}))
    old = _acronyms_in(passage.words[slice(*edit.disagreement.written_range)])
    is_lost = any(letters not in "".join(edit.tokens) for letters in old)
    return is_lost and not _acronyms_in(
        [text for word in edit.new_words if word.segment.is_cased for text in word.written]
    )


def _acronyms_in(words: Sequence[str]) -> list[str]:
    parts = (part for word in words for part in word.split("-"))
    return ["".join(filter(str.isupper, part)).lower() for part in parts if is_acronym(part)]


def _is_poor_join(edit: Edit) -> bool:
    """Tell whether a wording that no recogniser has reads worse than each of those that it is made of."""
    disagreement = edit.disagreement
    if not (edit.is_mixture and disagreement.passage.english):
        return False
    wordings = edit.tokens, disagreement.tokens, *(disagreement.heard[name] for name in edit.supporters)
    joined, *whole = (phrase_score(disagreement.before, tokens, disagreement.after).fit for tokens in wordings)
    return joined < min(whole)


def _swallows_word(edit: Edit) -> bool:
    """Tell whether fewer words would replace a short phrase and read far worse. Language models favour the shorter."""
    disagreement = edit.disagreement
    if not (0 < len(edit.tokens) < len(disagreement.tokens) < LONG_TOKENS and disagreement.passage.english):
        return False
    old, new = (
        phrase_score(disagreement.before, tokens, disagreement.after) for tokens in (disagreement.tokens, edit.tokens)
    )
    return new.fit < old.fit - MAX_FIT_LOSS


def _disturbs_stumble(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit would remove one of the main input's stumbles, or add another hearing of it."""
    first, last = disagreement.first, disagreement.last
    holds_one = any(gap in disagreement.passage.stumble_gaps for gap in range(first + 1, last))
    beside_one = first in disagreement.passage.stumble_gaps or last in disagreement.passage.stumble_gaps
    in_repeat = not disagreement.passage.repeated.isdisjoint(range(first, last))
    return holds_one or in_repeat or beside_one and len(edit.tokens) > len(disagreement.tokens)


def _changes_repeat(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit makes or removes a repeat of its neighbours, which may be in another utterance."""
    earlier, later = disagreement.passage.overlapping
    before = [*earlier, *disagreement.before][-CONTEXT_TOKENS:]
    after = [*disagreement.after, *later][:CONTEXT_TOKENS]

    def repeats(tokens: Sequence[str]) -> int:
        text = [*before, *tokens, *after]
        return len(text) - len(without_repeats(text))

    return repeats(edit.tokens) != repeats(disagreement.tokens)


def _cuts_spelled_letters(disagreement: Disagreement) -> bool:
    """Tell whether a disagreement holds only a part of an acronym that is written letter by letter."""
    main_tokens = disagreement.tokens
    edges = [*disagreement.before[-1:], *main_tokens[:1]], [*main_tokens[-1:], *disagreement.after[:1]]
    return bool(main_tokens) and any(_SPELLED_LETTERS.fullmatch(" ".join(pair)) for pair in edges)


def echoes_neighbourhood(disagreement: Disagreement, tokens: Sequence[str]) -> bool:
    """Tell whether added words mostly repeat what the main input has nearby, as when a recogniser's chunks overlap."""
    added = len(tokens) - len(disagreement.tokens)
    if added < ECHO_TOKENS:
        return False
    passage, reach = disagreement.passage, ECHO_REACH + added
    before = [*passage.before, *passage.texts[: disagreement.first]][-reach:]
    after = [*passage.texts[disagreement.last :], *passage.after][:reach]
    phrases = _phrases(tokens)
    echoes = len(phrases & _phrases([*before, *disagreement.tokens, *after]))
    return echoes >= min(ECHO_SHARE * len(phrases), MAX_ECHOES)


def _phrases(tokens: Sequence[str]) -> set[tuple[str, ...]]:
    return {tuple(tokens[first : first + ECHO_TOKENS]) for first in range(len(tokens) - ECHO_TOKENS + 1)}


def _is_marked_as_broken_off(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit only adds or removes words that end in a dash or in three dots."""
    if not edit.tokens:
        first, last = disagreement.written_range
        return any(word.endswith(BROKEN_OFF) for word in disagreement.passage.words[first:last][-1:])
    written = [text for word in edit.new_words for text in word.written]
    return not disagreement.tokens and len(written) <= MAX_REPEAT_TOKENS and "".join(written).endswith(BROKEN_OFF)


def _is_false_start_or_filler(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit only adds or removes words that the speaker abandoned."""
    if disagreement.tokens and edit.tokens:
        return False
    tokens, before, after = disagreement.tokens or edit.tokens, disagreement.before, disagreement.after
    if len(tokens) > MAX_REPEAT_TOKENS:
        return False
    if _leaves_sentence_open(disagreement, edit):
        return True
    restarts = bool(after) and after[0].startswith(tokens[0]) and (after[0] == tokens[0] or len(tokens[0]) > 1)
    is_restart = bool(before) and before[-1] == tokens[-1]
    is_repaired = len(tokens) > 1 and tokens[-1] in after[1 : len(tokens)]
    if not disagreement.passage.english:
        return restarts and after[0] == tokens[0] or is_restart
    is_broken_off = tokens[-1] in _OPEN_ENDINGS and _closes_sentence(disagreement, edit)
    return restarts or is_restart or is_repaired or is_broken_off or tokens in _FILLER_WORDS


def _leaves_sentence_open(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit would put the start of another sentence after the full stop that ends the utterance."""
    words, new_words = disagreement.passage.words, edit.new_words
    first, _ = disagreement.written_range
    if not (new_words and words and first == len(words) and ends_sentence(words[-1])):
        return False
    starts_another = any(word.opens_sentence and word.segment.is_cased for word in new_words)
    return starts_another and not new_words[-1].ends_sentence


def _closes_sentence(disagreement: Disagreement, edit: Edit) -> bool:
    passage = disagreement.passage
    if not edit.tokens:
        return ends_sentence(passage.words[passage.tokens[disagreement.last - 1].last - 1])
    ends_utterance = disagreement.last == len(passage.tokens) and bool(passage.tokens)
    return edit.new_words[-1].ends_sentence or ends_utterance and ends_sentence(passage.words[-1])


def _is_respelling(old: Sequence[str], new: Sequence[str]) -> bool:
    """Tell whether an edit only spaces or spells the same words in another way, as in "health care" or "OK"."""
    return _letters(old) == _letters(new)


def _splits_one_wording(disagreement: Disagreement, edit: Edit) -> bool:
    """Tell whether an edit takes only a part of another spelling or amount, such as "health" of "health care"."""
    if not edit.is_mixture:
        return False
    main_tokens, versions = disagreement.tokens, [disagreement.heard[name] for name in edit.supporters]
    has_amount = bool(_DIGITS.search(" ".join(main_tokens)))
    return any(
        _is_respelling(main_tokens, theirs) or has_amount and _DIGITS.search(" ".join(theirs)) for theirs in versions
    )


def _letters(tokens: Sequence[str]) -> str:
    return "".join(_VARIANTS.get(token) or _BRITISH_S.sub("iz", token) for token in tokens)


def _rewrites_amount(old: Sequence[str], new: Sequence[str], english: bool) -> bool:
    """Tell whether an edit writes the same amount in another way, unless it only adds a sign that was missing.

    Number words are known only in English, so elsewhere digits never replace words, nor words digits.
    """
    old_text, new_text = " ".join(old), " ".join(new)
    old_digits, new_digits = _DIGITS.findall(old_text), _DIGITS.findall(new_text)
    if not english and old and new and bool(old_digits) != bool(new_digits):
        return True
    adds_sign = old_text == "".join(character for character in new_text if character not in _SIGNS)
    differ_in_value = len(old) == len(new) == 1 and old_text.isdigit() and new_text.isdigit()
    return bool(old_digits) and old_digits == new_digits and not adds_sign and not differ_in_value
