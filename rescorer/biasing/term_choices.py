"""Hold the terms that a user has struck out of a memory, or whose spelling they have pinned."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from rescorer.biasing.glossary import Term
from rescorer.biasing.spelling import form_of_text
from rescorer.core import limits
from rescorer.core.errors import RescorerError, quoted

ARROW = "->"


def chosen_term(text: str) -> Term:
    """Read `TERM` or `HEARD -> TERM`."""
    *heard, term = sides = [" ".join(side.split()) for side in text.split(ARROW)]
    is_usable = all(form_of_text(side).strip() and len(side.split()) <= limits.MAX_TERM_WORDS for side in sides)
    if len(heard) > 1 or not is_usable:
        raise RescorerError(
            f"name a term of up to {limits.MAX_TERM_WORDS} words, or a mishearing as HEARD -> TERM, not {quoted(text)}"
        )
    return Term(term, tuple(heard))


def text_of(term: Term) -> str:
    return f" {ARROW} ".join([*term.sounds_like, term.text])


@dataclass(frozen=True)
class TermChoices:
    """A struck term with a mishearing strikes only that mishearing. A pinned one is always written for it."""

    struck: tuple[Term, ...] = ()
    pinned: tuple[Term, ...] = ()

    @cached_property
    def spellings(self) -> dict[str, str]:
        return {form_of_text(term.text): term.text for term in self.pinned}

    @cached_property
    def renamed(self) -> dict[str, str]:
        return dict(_pairs(self.pinned))

    @cached_property
    def struck_mishearings(self) -> set[tuple[str, str]]:
        return set(_pairs(self.struck))

    @cached_property
    def _struck_forms(self) -> list[str]:
        return [form_of_text(term.text) for term in self.struck if not term.sounds_like]

    def strikes(self, form: str) -> bool:
        """Tell whether a form holds a struck term."""
        return form not in self.spellings and any(f" {struck} " in f" {form} " for struck in self._struck_forms)

    def changed(self, strike: Iterable[Term], pin: Iterable[Term], reset: Iterable[Term]) -> "TermChoices":
        """A new choice takes the place of the earlier ones that it contradicts."""
        struck, pinned = list(self.struck), list(self.pinned)
        for kept, terms in ((None, reset), (struck, strike), (pinned, pin)):
            for term in terms:
                if kept is None and not any(_replaces(term, earlier) for earlier in struck + pinned):
                    raise RescorerError(f"{quoted(text_of(term))} is neither struck nor pinned")
                for chosen in (struck, pinned):
                    chosen[:] = [earlier for earlier in chosen if not _replaces(term, earlier)]
                if kept is not None:
                    kept.append(term)
        return TermChoices(tuple(struck), tuple(pinned))


NO_CHOICES = TermChoices()


def _pairs(terms: Iterable[Term]) -> list[tuple[str, str]]:
    return [(form_of_text(heard), form_of_text(term.text)) for term in terms for heard in term.sounds_like]


def _replaces(new: Term, earlier: Term) -> bool:
    """A choice for a term covers all that name it, and one for a mishearing all for those words."""
    named = set(map(form_of_text, [earlier.text, *earlier.sounds_like]))
    return form_of_text(new.sounds_like[0] if new.sounds_like else new.text) in named
