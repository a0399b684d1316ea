"""The word model's components. A new one is a file in this folder and a line in `REGISTRY`."""

from importlib import import_module
from typing import TYPE_CHECKING

from rescorer.errors import RescorerError

if TYPE_CHECKING:
    from rescorer.components.protocol import Component

BASE = "ngram"  # always present; the others are mixed with it
REGISTRY = {
    "classes": "rescorer.components.classes:ClassModel",
    "mslm": "rescorer.components.mslm:MultiSpeakerModel",
    "speaker": "rescorer.components.speaker:SpeakerModel",
    "cache": "rescorer.components.cache:CacheModel",
    "lsa": "rescorer.components.lsa:TopicModel",
    "given-new": "rescorer.components.given_new:GivenNewModel",
    "acts": "rescorer.components.acts:ActModel",
}


def component_class(name: str) -> "type[Component]":
    if name not in REGISTRY:
        raise RescorerError(f"unknown component {name!r}; choose from {', '.join([BASE, *REGISTRY])}")
    module, _, attribute = REGISTRY[name].partition(":")
    return getattr(import_module(module), attribute)
