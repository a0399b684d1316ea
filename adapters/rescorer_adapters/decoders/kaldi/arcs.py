"""Convert the costs and frames of Kaldi's text and binary lattices to a lattice record."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Lattice, Utterance
from rescorer.io.formats import Item
from rescorer.io.source import Source
from rescorer_adapters.common.fields import STRUCTURAL
from rescorer_adapters.decoders.kaldi.tables import MissingWords, Tables

LM_WEIGHT = 10.0  # The inverse of the usual acoustic scale, 0.1.
FINAL = -1


class Arc(NamedTuple):
    """Holds one of Kaldi's arcs. A final weight is an arc to FINAL."""

    source: int
    target: int
    word: int | str
    graph: float
    acoustic: float
    alignment: str  # Transition ids joined by underscores, one per frame.


def utterance(source: Source, line: int | None, key: str, start: int, arcs: list[Arc], tables: Tables) -> Item:
    try:
        if not arcs:  # Kaldi writes an empty lattice when decoding fails.
            log.warning("%s: the lattice of %s is empty, so its result is too", source.name, quoted(key))
            return tables.placed(Utterance(id=key, meeting=key, hypotheses=[]))
        record = tables.placed(Utterance(id=key, lattice=_lattice(start, arcs, tables)))
    except MissingWords as error:
        raise source.error(None, error) from None
    except RescorerError as error:
        return source.error(line, f"utterance {quoted(key)}: {error}")
    _check_frame_shift(record, tables)
    return record


def _lattice(start: int, arcs: list[Arc], tables: Tables) -> Lattice:
    if len(arcs) > limits.MAX_LATTICE_ARCS:
        raise RescorerError(f"{len(arcs)} arcs are over the limit of {limits.MAX_LATTICE_ARCS} for a lattice")
    if any(math.isnan(arc.graph + arc.acoustic) for arc in arcs):
        raise RescorerError("a weight is not a number")
    arcs = [arc for arc in arcs if arc.graph + arc.acoustic != math.inf]  # An infinite cost means that there is no arc.
    if not any(arc.target == FINAL for arc in arcs):
        raise RescorerError("the lattice has no final state; is it truncated?")
    ids = {
        state: i
        for i, state in enumerate(dict.fromkeys([start, FINAL, *(s for arc in arcs for s in (arc.source, arc.target))]))
    }
    options = tables.reading.options
    frames = dict(_frames(start, arcs))
    timed = any(frames.values())
    return Lattice(
        [ids[arc.source] for arc in arcs],
        [ids[arc.target] for arc in arcs],
        [tables.word(a.word) if isinstance(a.word, int) else a.word * (a.word.lower() not in STRUCTURAL) for a in arcs],
        [-arc.acoustic for arc in arcs],
        ids[start],
        ids[FINAL],
        [-arc.graph for arc in arcs],
        [round(frames.get(state, 0) * options.frame_shift, 4) for state in ids] if timed else None,
        LM_WEIGHT if options.lm_weight is None else options.lm_weight,
        alignment=[arc.alignment for arc in arcs] if timed else None,
    )


def _frames(start: int, arcs: list[Arc]) -> Iterator[tuple[int, int]]:
    """Find each state's frame.

    All paths to a state agree in a decoder's lattice, and otherwise the longest is taken.
    """
    leaving, waiting = defaultdict(list), defaultdict(int)  # type: ignore[var-annotated]
    for arc in arcs:
        leaving[arc.source].append(arc)
        waiting[arc.target] += 1
    frames = dict.fromkeys((state for state in [start, *leaving] if not waiting[state]), 0)
    ready = list(frames)
    for state in ready:
        yield state, frames[state]
        for arc in leaving[state]:
            length = arc.alignment.count("_") + 1 if arc.alignment else 0
            frames[arc.target] = max(frames.get(arc.target, 0), frames[state] + length)
            waiting[arc.target] -= 1
            if not waiting[arc.target]:
                ready.append(arc.target)


def _check_frame_shift(record: Utterance, tables: Tables) -> None:
    if record.lattice and record.lattice.times and record.start is not None and record.end is not None:
        ratio = (record.end - record.start) / (max(record.lattice.times) - record.start or math.inf)
        if (ratio > 2.5 or 0 < ratio < 0.4) and not tables.reading.shared.get("told of frames"):
            tables.reading.shared["told of frames"] = True
            log.warning(
                "utterance %s: its segment is %.1f times as long as its lattice; is --frame-shift right? "
                "Chain models use 0.03",
                quoted(record.id),
                ratio,
            )
