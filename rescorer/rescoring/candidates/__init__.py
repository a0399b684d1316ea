"""Generators add candidates that the decoder did not offer. To add one, write a file here and a line in `REGISTRY`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rescorer.rescoring.candidates.protocol import CandidateGenerator

# They run in this order, each on what those before it have decided.
REGISTRY = {
    "combination": "rescorer.rescoring.candidates.combination:Combination",
    "terms": "rescorer.rescoring.candidates.terms:Terms",
    "spellings": "rescorer.rescoring.candidates.spellings:Spellings",
    "corrections": "rescorer.rescoring.candidates.corrections:Corrections",
}


def generator_class(name: str) -> "type[CandidateGenerator]":
    module, _, attribute = REGISTRY[name].partition(":")
    return getattr(import_module(module), attribute)
