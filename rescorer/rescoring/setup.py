"""Hold what stays the same for all the meetings of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from rescorer.core import limits
from rescorer.lm.model import Model
from rescorer.lm.search.decoder_model import DecoderModel
from rescorer.rescoring.candidates import GeneratorSettings
from rescorer.rescoring.scorer import Scorer
from rescorer.rescoring.stage import CostlyModel

if TYPE_CHECKING:
    from rescorer.biasing.glossary import Glossary
    from rescorer.rescoring.listening.listener import Listening

Keep = Literal["winner", "nbest", "lattice"]


@dataclass(frozen=True)
class Setup:
    model: Model
    scorers: Sequence[Scorer] = ()
    costly_model: CostlyModel | None = None
    listening: "Listening | None" = None
    generators: Sequence[GeneratorSettings] = ()
    glossary: "Glossary | None" = None
    latency: float = limits.LATENCY
    passes: int = 1
    first_pass: bool = False
    first_pass_lm: DecoderModel | None = None
    keep: Keep = "winner"
    beam: float = limits.BEAM
    max_states: int = limits.MAX_STATES
    doubts: bool = False
    removal: bool = True
    speaker_tracks: bool = False
    for_tuning: bool = False  # Tuning needs every hypothesis and every feature.
    shows_hypotheses: bool = True  # If the caller gets only results, the losers' word times need not be decoded.
    survive_errors: bool = False  # A scorer that fails is left out, and any other failure costs one result's changes.

    @property
    def is_costly(self) -> bool:
        """Tell whether a large model runs, which has threads of its own."""
        return bool(self.costly_model or self.listening)
