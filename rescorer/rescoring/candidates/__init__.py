"""Generators add candidates that the decoder did not offer. To add one, write a file here and an entry below."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from importlib import import_module
from typing import Any

from rescorer.lm.weights import Weights
from rescorer.rescoring import default_weights

RULE_WEIGHTS = Weights({"log_odds": 1.0}, calibration=[0.0, 1.0])
SPEAKER_NAMES = "speaker"  # the source of a term that is a speaker's name
FROM_AUDIO = "from the audio"


class Given(Flag):
    """What a meeting may have that gives a generator work."""

    TRANSCRIPTS = auto()
    RECOGNISERS = auto()
    TRACKS = auto()
    GLOSSARY = auto()
    NAMED_SPEAKERS = auto()
    LEARNED_TERMS = auto()
    RULES = auto()
    AUDIO = auto()


@dataclass(frozen=True)
class GeneratorSettings:
    """How a generator's candidates are weighed, tuned and reported. The generator is loaded only when it has work."""

    name: str
    make: Callable[..., Any]  # takes `PriorKnowledge`, and gives the `CandidateGenerator`
    needs: Given  # any one of these
    cause: str = "{}"  # The report formats a candidate's source with this.
    counted_as: str = ""  # follows the number of its changes in a run's last line
    rule_weights: Weights | None = None  # for changes that a rule settles, which are never tuned
    removes: bool = False  # Its changes take out what nobody said, and its losing candidates are suspicions.
    by_recogniser: bool = False  # Its weights depend on which other recognisers there are.
    rewards_terms: bool = False  # Its candidates earn the bonus of the glossary terms in them.
    listens: bool = False  # It weighs the recording itself, so no scorer does.
    corrects: bool = False  # It does an editor's work, so the memory keeps the words that it replaced.
    change_cost: float = 0.0  # errors that tuning counts for a change that mends nothing
    counts_clean_errors: bool = False  # Tuning leaves the reference's stumbles out of account.
    fixed: tuple[str, ...] = ()  # features that keep their default weights, as guards or as the user's own wishes
    cautions: tuple[str, ...] = ()  # features that keep words as they are, but are no evidence that they are right

    @property
    def defaults(self) -> Weights:
        return self.rule_weights or default_weights.weights(self.name)


@dataclass(frozen=True)
class _Imported:
    module: str
    class_name: str

    def __call__(self, knowledge: object) -> Any:
        return getattr(import_module(f"{__name__}.{self.module}"), self.class_name)(knowledge)


_CRITICAL = ("critical", "lone_critical", "lone_negation", "lone_name")
_OF_RECOGNISERS: dict[str, Any] = {
    "cause": "heard by {}", "counted_as": "from other recognisers", "by_recogniser": True, "rewards_terms": True,
}  # fmt: skip
_OF_TERMS: dict[str, Any] = {"counted_as": "from terms", "corrects": True}
# They run in this order, each on what those before it have decided.
_IN_ORDER = (
    GeneratorSettings(
        "hallucinations", _Imported("hallucinations", "Hallucinations"), Given.TRANSCRIPTS,
        "made up ({})", "for made-up words", RULE_WEIGHTS, removes=True,
    ),
    GeneratorSettings(
        "unheard", _Imported("unheard", "Unheard"), Given.AUDIO,
        "not in the audio ({})", "for words that are not in the audio", RULE_WEIGHTS, removes=True,
    ),
    GeneratorSettings(
        "main-style combination", _Imported("main_style", "MainStyleCombination"), Given.RECOGNISERS,
        change_cost=0.5, counts_clean_errors=True, fixed=_CRITICAL, listens=True,
        cautions=("first", "in_pair", "only_heard", "checked", *_CRITICAL), **_OF_RECOGNISERS,
    ),
    GeneratorSettings(
        "open sentences", _Imported("open_sentences", "OpenSentences"), Given.RECOGNISERS,
        "the sentence goes on", "from other recognisers", RULE_WEIGHTS,
    ),
    GeneratorSettings("combination", _Imported("combination", "Combination"), Given.RECOGNISERS, **_OF_RECOGNISERS),
    GeneratorSettings(
        "dropped speech", _Imported("dropped_speech", "DroppedSpeech"), Given.AUDIO,
        "heard in {}", FROM_AUDIO, RULE_WEIGHTS,
    ),
    GeneratorSettings(
        "leakage", _Imported("leakage", "Leakage"), Given.TRANSCRIPTS | Given.TRACKS,
        "leaked from the microphone of {}", "for leakage", RULE_WEIGHTS, removes=True,
    ),
    GeneratorSettings(
        "listed spellings", _Imported("listed_spellings", "ListedSpellings"), Given.GLOSSARY,
        "spelled as a term ({})", rule_weights=RULE_WEIGHTS, **_OF_TERMS,
    ),
    GeneratorSettings(
        "heard terms", _Imported("heard_terms", "HeardTerms"), Given.AUDIO,
        "heard as a term ({})", listens=True, change_cost=0.5, **_OF_TERMS,
    ),
    GeneratorSettings(
        "terms", _Imported("terms", "Terms"), Given.GLOSSARY | Given.NAMED_SPEAKERS,
        "sounds like a term ({})", change_cost=0.5,
        fixed=("listed_spelling", "ordinary", "short_list", "one_letter_off"), **_OF_TERMS,
    ),
    GeneratorSettings(
        "learned terms", _Imported("learned_terms", "LearnedTerms"), Given.LEARNED_TERMS,
        "sounds like a term ({})", rule_weights=RULE_WEIGHTS, **_OF_TERMS,
    ),
    GeneratorSettings(
        "corrections", _Imported("corrections", "Corrections"), Given.RULES,
        "corrected before", "from earlier corrections", rewards_terms=True, corrects=True, change_cost=0.25,
    ),
)  # fmt: skip
REGISTRY = {settings.name: settings for settings in _IN_ORDER}
STYLES = {"main": "main-style combination", "verbatim": "combination"}  # Each style has its own generator.


def generators_for(style: str) -> list[GeneratorSettings]:
    return [settings for name, settings in REGISTRY.items() if name == STYLES[style] or name not in STYLES.values()]
