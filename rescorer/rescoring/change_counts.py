"""Count what a run has changed and what it only suspects, for the lines with which it ends."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from rescorer.core.errors import counted, log, quoted
from rescorer.core.marks import is_recovered
from rescorer.rescoring.candidates import FROM_AUDIO, SPEAKER_NAMES, GeneratorSettings
from rescorer.rescoring.listening import AUDIO
from rescorer.rescoring.pipeline import Decision

FROM_NAMES = "from the speakers' names"
FROM_LIST, RECOVERED_TURN = "from the decoder's alternatives", "for turns that the main input lacks"


def _cause(generator: GeneratorSettings, source: str) -> str:
    if source == SPEAKER_NAMES and generator.name == "terms":
        return FROM_NAMES
    return FROM_AUDIO if source == AUDIO else generator.counted_as


@dataclass
class ChangeCounts:
    by_cause: Counter[str] = field(default_factory=Counter)
    suspicions: int = 0
    first_suspicion: str = ""

    def add(self, decision: Decision) -> None:
        if decision.list_stage and decision.list_stage.sets[0].winner:
            self.by_cause[FROM_LIST] += 1
        if decision.result.extra and is_recovered(decision.result):
            self.by_cause[RECOVERED_TURN] += 1
        for stage in decision.span_stages:
            for candidate_set in stage.sets:
                assert stage.generator and candidate_set.span
                candidates = candidate_set.span.candidates
                if candidate_set.winner:
                    self.by_cause[_cause(stage.generator, candidates[candidate_set.winner].source)] += 1
                elif stage.generator.removes:
                    self.suspicions += 1
                    self.first_suspicion = self.first_suspicion or " ".join(candidates[0].words)

    def counting(self, decisions: Iterable[Decision]) -> Iterator[Decision]:
        for decision in decisions:
            self.add(decision)
            yield decision

    def update(self, other: "ChangeCounts") -> None:
        self.by_cause += other.by_cause
        self.suspicions += other.suspicions
        self.first_suspicion = self.first_suspicion or other.first_suspicion

    def tell_user(self) -> None:
        if self.suspicions:
            log.info(
                "kept %s that may be made up or copied from another microphone, such as %s; to settle them, proofread "
                "with `report`, add the recording with --listen or a recogniser with --also, "
                "or say --speaker-tracks if each speaker has a track",
                counted(self.suspicions, "passage"),
                quoted(self.first_suspicion),
            )
        if self.by_cause:
            causes = ", ".join(f"{count} {cause}" for cause, count in self.by_cause.most_common())
            log.info("%s", f"made {counted(self.by_cause.total(), 'change')}: {causes}")
