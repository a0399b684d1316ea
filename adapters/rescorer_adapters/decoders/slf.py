"""Read HTK's Standard Lattice Format, with the dialects of PocketSphinx, Sphinx4 and SRILM."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, zip_longest

from rescorer.core.errors import RescorerError
from rescorer.core.records import Lattice, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.fields import STRUCTURAL
from rescorer_adapters.decoders.kaldi.arcs import LM_WEIGHT
from rescorer_adapters.decoders.kaldi.tables import Tables
from rescorer_adapters.decoders.slf_text import Links, Parts, lattices_in
from rescorer_adapters.decoders.slf_writer import write

# PocketSphinx's best path is acoustic + 9.5 * ln P(trigram) - 0.63 * words.
SPHINX_LM_WEIGHT, SPHINX_WORD_PENALTY = 9.5, -0.63
MIN_PROBABILITY, MIN_POSTERIOR = 1e-300, 1e-30  # Floors that keep the logs finite.
_SIZE = re.compile(r"(?:^|\s)(N|NODES|I|J)=\d")


def _detect(source: Source) -> bool:
    lines = [line for line in source.head if not line.startswith("#")]
    return bool(lines) and "=" in lines[0].split()[0] and any(map(_SIZE.search, lines))


def _endpoints(parts: Parts) -> tuple[list[int], list[int]]:
    header, nodes, links = parts.header, set(parts.nodes.number), len(parts.links.source)
    for key, actual, kind in (("N", len(nodes), "nodes"), ("L", links, "links")):
        if key in header and int(header[key]) != actual and (actual or key == "L"):
            raise RescorerError(
                f"the header declares {header[key]} {kind} but there are {actual}; is the file truncated?"
            )
    sources, targets = set(parts.links.source), set(parts.links.target)
    if nodes and (unknown := (sources | targets) - nodes):
        raise RescorerError(f"a link names node {min(unknown)}, which is not defined")
    if not links and len(nodes) != 1:
        raise RescorerError("the lattice has no links")
    starts = [int(header["start"])] if "start" in header else sorted(sources - targets if links else nodes)
    ends = [int(header["end"])] if "end" in header else sorted(targets - sources if links else nodes)
    if not starts or not ends:
        raise RescorerError("the lattice has a cycle")
    return starts, ends


def _is_given(column: list[float | None]) -> bool:
    return column.count(None) < len(column)


def _has_posteriors(links: Links) -> bool:
    """Tell whether the posteriors were computed. If not, PocketSphinx writes 1 on every link."""
    return len(set(links.posterior)) > 1


def _logs(column: list[float | None], base: float) -> list[float]:
    """Convert scores to natural logs, with 0 for a missing one. A base of 0 says that the scores are not logs."""
    if not base:
        return [0.0 if score is None else math.log(max(score, MIN_PROBABILITY)) for score in column]
    unit = math.log(base)
    return [0.0 if score is None else score * unit for score in column]


def _topology(parts: Parts) -> Lattice:
    """Return the links without scores, followed by arcs from one new start and to one new end."""
    nodes, links = parts.nodes, parts.links
    starts, ends = _endpoints(parts)
    named = nodes.number or chain.from_iterable(zip(links.source, links.target, strict=True))
    ids = {node: i for i, node in enumerate(dict.fromkeys([*named, *starts, *ends]))}
    first, last = len(ids), len(ids) + 1
    source = [*map(ids.get, links.source), *[first] * len(starts), *map(ids.get, ends)]
    target = [*map(ids.get, links.target), *map(ids.get, starts), *[last] * len(ends)]

    # A node's word belongs to the links that enter it, except in PocketSphinx, where it belongs to those that leave.
    word_at = dict(zip(map(ids.get, nodes.number), nodes.word, strict=True))
    inherited = map(word_at.get, source if parts.sphinx else target)
    words = [link_word or other for link_word, other in zip_longest(links.word, inherited)]
    spoken = {word: "" if not word or word.lower() in STRUCTURAL else word for word in set(words)}

    time_at = dict(zip(nodes.number, nodes.time, strict=True))
    tick = fields.number(parts.header.get("tscale", 1))
    times = [time * tick for time in map(time_at.get, ids) if time is not None]
    timed = [*times, min(times), max(times)] if len(times) == len(ids) else None
    return Lattice(source, target, [spoken[word] for word in words], [], first, last, None, timed)  # type: ignore[arg-type]


def _lattice(parts: Parts, lm_weight: float | None) -> Lattice:
    header, links, topology = parts.header, parts.links, _topology(parts)
    base = fields.number(header.get("base", math.e))
    on_acoustic, on_pronunciation = [fields.number(header.get(name, 1)) for name in ("acscale", "prscale")]
    scores = zip(_logs(links.acoustic, base), _logs(links.pronunciation, base), strict=True)
    added_arcs = [0.0] * (len(topology.word) - len(links.word))
    topology.acoustic = [on_acoustic * sound + on_pronunciation * variant for sound, variant in scores] + added_arcs
    if _is_given(links.lm):
        topology.lm = _logs(links.lm, base) + added_arcs
    elif parts.sphinx:
        topology.decoder_model = "pocketsphinx"
        if _has_posteriors(links):
            topology.posterior = [posterior or 0.0 for posterior in links.posterior] + [1.0] * len(added_arcs)
    elif not _is_given(links.acoustic) and None not in links.posterior:
        topology.acoustic = _from_posteriors(links) + added_arcs
    topology.lm_weight = _own_weight(parts, has_lm=topology.lm is not None) if lm_weight is None else lm_weight
    penalty = fields.number(header.get("wdpenalty", SPHINX_WORD_PENALTY if parts.sphinx else 0))
    topology.word_penalty = penalty * (math.log(base) if base else 1.0)
    return topology


def _own_weight(parts: Parts, has_lm: bool) -> float:
    """Find the lattice's LM weight.

    Kaldi's converter writes none, and an `acscale` alone already balances the scores.
    """
    if "lmscale" in parts.header:
        return fields.number(parts.header["lmscale"])
    if parts.sphinx:
        return SPHINX_LM_WEIGHT
    return LM_WEIGHT if has_lm and fields.number(parts.header.get("acscale", 1)) == 1 else 1.0


def _lookalike(source: Source) -> str | None:
    if any(re.match(r"Nodes \d+ \(NODEID", line) for line in source.head):
        return "this is Sphinx's own lattice, from Lattice.write(); export it with write_htk() or -outlatfmt htk"
    return None


def _from_posteriors(links: Links) -> list[float]:
    """Turn the posteriors of links without scores into log probabilities given their source node."""
    posteriors = [max(posterior or 0, MIN_POSTERIOR) for posterior in links.posterior]
    leaving: defaultdict[int, float] = defaultdict(float)
    for node, posterior in zip(links.source, posteriors, strict=True):
        leaving[node] += posterior
    return [math.log(posterior / leaving[node]) for node, posterior in zip(links.source, posteriors, strict=True)]


def read_lattice(text: bytes) -> Lattice:
    """Read the first lattice of an SLF text, with times from the utterance's start."""
    parts = next(lattices_in(Source("lattice", text.__bytes__)))
    if parts.error:
        raise parts.error
    return _lattice(parts, None)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    tables = Tables(source, reading)
    lattices = list(lattices_in(source))

    def utterances(parts: Parts, place: int) -> Iterator[Utterance]:
        stem = source.stem if source.suffix in (".slf", ".lat", ".htk", ".txt") else source.filename
        name = parts.header.get("U") or f"{stem}-{place}"
        if len(lattices) == 1 and (stem in tables.segments or "U" not in parts.header):
            name = stem
        name = re.sub(r"\.(plp|mfc|mfcc|wav|fbk)$", "", name)
        lattice = _lattice(parts, reading.options.lm_weight)
        record = Utterance(id=name, lattice=lattice)
        if "meeting" in parts.header:  # Our own writer adds these fields.
            start, end = (fields.optional(parts.header.get(key)) for key in ("from", "to"))
            record.meeting, record.speaker = parts.header["meeting"], parts.header.get("speaker")
            yield tables.shifted(record, start, end)
        else:
            yield tables.placed(record, source.path.parent.name)

    for place, parts in enumerate(lattices, 1):
        yield from [parts.error] if parts.error else fields.guarded(source, parts.line, utterances, parts, place)


FORMAT = Format("slf", _detect, _read, write, "hypotheses", (".slf", ".htk"), priority=3, lookalike=_lookalike)
