"""Decide the decoder's own candidates, which are its N-best lists or the best paths of its lattices."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

from rescorer.core.records import Hypothesis, Lattice, Utterance
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.search.graph import Graph
from rescorer.lm.search.hypotheses import EncodedHypotheses, hypotheses_of
from rescorer.lm.weights import LIST_FEATURES, LIST_STAGE, SUBTRACTED
from rescorer.lm.word_model import WordModel
from rescorer.meeting.turn import Context, Turn
from rescorer.rescoring import cascade
from rescorer.rescoring.features import EncodedLists, encoded_lists, list_features, subtracted_scores
from rescorer.rescoring.scoring import StageDecider
from rescorer.rescoring.setup import Setup
from rescorer.rescoring.stage import CandidateSet, Stage, StageWeights
from rescorer.rescoring.weight_selection import WeightSelector


class FirstPass(NamedTuple):
    hypotheses: list[Hypothesis]  # the decoder's list, or the best few paths of its lattice
    graph: Graph | None = None
    encoded: EncodedHypotheses | None = None  # A list that will go through in a batch is encoded only then.


def own_choice(utterance: Utterance, setup: Setup) -> Hypothesis:
    """Give another recogniser's best hypothesis. The main decoder's language model does not apply to it."""
    return _first_pass(utterance, Setup(setup.model)).hypotheses[0]


def _first_pass(utterance: Utterance, setup: Setup) -> FirstPass:
    if utterance.lattice is None:
        return FirstPass(hypotheses_of(utterance))
    from rescorer.rescoring.lattice_search import best_paths

    graph, hypotheses = best_paths(utterance.lattice, setup)
    return FirstPass(hypotheses, graph)


class ListDecider:
    """Decides the lists of one meeting. Those that need no context may come in batches."""

    def __init__(
        self,
        setup: Setup,
        word_model: WordModel,
        selector: WeightSelector,
        decider: StageDecider,
        encoder: QuickEncoder,
    ) -> None:
        self._setup, self._word_model, self._selector = setup, word_model, selector
        self._decider, self._encoder = decider, encoder
        self._cascades = cascade.may_cascade(word_model, setup)
        self.takes_batches = self._cascades and not setup.model.components

    def read_first_pass(self, turn: Turn) -> FirstPass:
        """Make the decoder's own choice the turn's words, which go on the meeting's clock as soon as they arrive."""
        first_pass = _first_pass(turn.utterance, self._setup)
        if self.takes_batches and turn.utterance.hypotheses is not None and first_pass.graph is None:
            return first_pass
        encoded = EncodedHypotheses(first_pass.hypotheses, turn, self._encoder)
        encoded.adopt(0, bool(self._setup.model.components))
        return FirstPass(first_pass.hypotheses, first_pass.graph, encoded)

    def stages(self, contexts: Sequence[Context]) -> Iterator[Stage]:
        """Decide one turn of any kind, or several whose lists are not yet encoded."""
        lists, selector = self._encoded([context.turn for context in contexts]), self._selector
        waiting: list[cascade.WeightedList] = []
        for number, (context, statistics) in enumerate(zip(contexts, lists.statistics.tolist(), strict=True)):
            utterance = context.turn.utterance
            weights = selector.for_list(utterance, statistics, has_choice=len(lists.rows(number)) > 1)
            weighted = cascade.WeightedList(number, context, weights, selector.profile.gap(utterance.lattice))
            if len(contexts) > 1 and not selector.tracks_model_fit:
                waiting.append(weighted)
                continue
            # The next list's weights may depend on how well the model fits this one.
            yield from self._cascaded(lists, waiting)
            waiting, stage = [], self._stage(lists, weighted)
            stage.statistics = statistics
            selector.conclude(stage)
            yield stage
        yield from self._cascaded(lists, waiting)

    def _encoded(self, turns: list[Turn]) -> EncodedLists:
        if encoded := turns[0].first_pass.encoded:
            return encoded_lists(encoded)
        by_turn = [turn.first_pass.hypotheses for turn in turns]
        together = EncodedHypotheses(list(chain.from_iterable(by_turn)), turns[0], self._encoder)
        return encoded_lists(together, list(accumulate(map(len, by_turn), initial=0)))

    def _cascaded(self, lists: EncodedLists, weighted: list[cascade.WeightedList]) -> list[Stage]:
        return cascade.decided_stages(lists, weighted, self._word_model, self._setup) if weighted else []

    def _stage(self, lists: EncodedLists, weighted: cascade.WeightedList) -> Stage:
        lattice = None
        if weighted.context.turn.first_pass.graph is not None and not self._setup.first_pass:
            lists, lattice = self._searched(weighted)
        if self._cascades:
            (stage,) = self._cascaded(lists, [weighted])
        else:
            stage = self._whole_stage(lists, weighted.context, weighted.weights, weighted.gap)
        stage.lattice = lattice
        return stage

    def _searched(self, weighted: cascade.WeightedList) -> tuple[EncodedLists, Lattice | None]:
        from rescorer.rescoring.lattice_search import LatticeSearch

        _, context, weights, gap = weighted
        search = LatticeSearch(context, self._word_model, weights.corrected, gap, self._setup)
        hypotheses, lattice = search.best(context.turn.first_pass.graph, context.turn.first_pass.hypotheses[0])
        return encoded_lists(EncodedHypotheses(hypotheses, context.turn, self._encoder)), lattice

    def _whole_stage(self, lists: EncodedLists, context: Context, weights: StageWeights, gap: float) -> Stage:
        """Score every hypothesis of one list with every feature."""
        model, encoded = self._setup.model, lists.part(0, context.turn)
        batch, paths = encoded.tree(context, model.timed, model.by_start)
        features = list_features(lists.scores, gap, batch, paths)
        sets = [CandidateSet(range(len(features)))]
        stage = Stage(LIST_STAGE, sets, encoded, batch, paths, LIST_FEATURES, features, weights)
        if self._setup.first_pass_lm:
            stage.add_features([SUBTRACTED], [subtracted_scores(lists, self._setup.first_pass_lm)])
        self._decider.decide(stage)
        return stage
