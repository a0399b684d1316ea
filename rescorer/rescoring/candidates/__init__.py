"""Generators add candidates that the decoder did not offer. To add one, write a file here and a line in `REGISTRY`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rescorer.rescoring.candidates.protocol import CandidateGenerator

# The name of the generator that combines recognisers depends on the style.
STYLES = {"main": "main-style combination", "verbatim": "combination"}
# They run in this order, each on what those before it have decided.
REGISTRY = {
    "hallucinations": "rescorer.rescoring.candidates.hallucinations:Hallucinations",
    STYLES["main"]: "rescorer.rescoring.candidates.main_style:MainStyleCombination",
    STYLES["verbatim"]: "rescorer.rescoring.candidates.combination:Combination",
    "leakage": "rescorer.rescoring.candidates.leakage:Leakage",
    "listed spellings": "rescorer.rescoring.candidates.listed_spellings:ListedSpellings",
    "terms": "rescorer.rescoring.candidates.terms:Terms",
    "corrections": "rescorer.rescoring.candidates.corrections:Corrections",
}


def generators_for(style: str) -> "list[type[CandidateGenerator]]":
    return [generator_class(name) for name in REGISTRY if name == STYLES[style] or name not in STYLES.values()]


def generator_class(name: str) -> "type[CandidateGenerator]":
    module, _, attribute = REGISTRY[name].partition(":")
    return getattr(import_module(module), attribute)
