"""Tell the user which of their terms never came up."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rescorer.core.errors import log
from rescorer.core.records import Utterance
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.memory import Memory
    from rescorer.biasing.glossary import Glossary

SHOWN = 10


def listed_in(setup: Setup, memory: "Memory | None") -> list["Glossary"]:
    """Return the glossaries that people wrote."""
    glossaries = [setup.glossary]
    if memory:
        from rescorer.adaptation.learned import choices_in, documented

        glossaries.append(documented(memory.store.entries(), choices_in(memory.store)))
    return [glossary for glossary in glossaries if glossary]


def unmatched(glossaries: Sequence["Glossary"], results: Sequence[Utterance]) -> list[str]:
    texts = [result.text or "" for result in results]
    return list(dict.fromkeys(term for glossary in glossaries for term in glossary.unmatched(texts)))


def note_unmatched(glossaries: Sequence["Glossary"], results: Sequence[Utterance]) -> None:
    if terms := unmatched(glossaries, results):
        more = f" and {len(terms) - SHOWN} more, which `report` lists" if len(terms) > SHOWN else ""
        log.info("terms that never matched: %s", ", ".join(terms[:SHOWN]) + more)
