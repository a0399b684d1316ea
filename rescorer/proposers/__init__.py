"""Proposers add candidates that the decoder did not offer. A new one is a file here and a line in `REGISTRY`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rescorer.proposers.protocol import Proposer

# In the order in which they get the draft.
REGISTRY = {
    "combination": "rescorer.proposers.combination:Combination",
    "terms": "rescorer.proposers.terms:Terms",
    "spellings": "rescorer.proposers.spellings:Spellings",
    "corrections": "rescorer.proposers.corrections:Corrections",
}


def proposer_class(name: str) -> "type[Proposer]":
    module, _, attribute = REGISTRY[name].partition(":")
    return getattr(import_module(module), attribute)
