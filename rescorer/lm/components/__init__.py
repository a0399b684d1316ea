"""These are the word model's components. To add one, write a file in this folder and a line in `REGISTRY`."""

from importlib import import_module
from typing import TYPE_CHECKING

from rescorer.core.errors import RescorerError

if TYPE_CHECKING:
    from rescorer.lm.components.protocol import Component

BASE = "ngram"  # Always present. The others are mixed with it.
REGISTRY = {
    "classes": "rescorer.lm.components.classes:ClassModel",
    "mslm": "rescorer.lm.components.mslm:MultiSpeakerModel",
    "speaker": "rescorer.lm.components.speaker:SpeakerModel",
    "cache": "rescorer.lm.components.cache:CacheModel",
    "lsa": "rescorer.lm.components.lsa:TopicModel",
    "given-new": "rescorer.lm.components.given_new:GivenNewModel",
    "acts": "rescorer.lm.components.acts:ActModel",
}


def component_class(name: str) -> "type[Component]":
    if name not in REGISTRY:
        raise RescorerError(f"unknown component {name!r}; choose from {', '.join([BASE, *REGISTRY])}")
    module, _, attribute = REGISTRY[name].partition(":")
    return getattr(import_module(module), attribute)
