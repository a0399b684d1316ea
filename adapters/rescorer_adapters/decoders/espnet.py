"""Read ESPnet's N-best folders, `<k>best_recog/text` and `score`, through the first folder's `text`."""

import re
from collections.abc import Iterator
from itertools import count

from rescorer.core.records import Hypothesis
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import listed
from rescorer_adapters.decoders.kaldi.tables import Tables, table


def _detect(source: Source) -> bool:
    return source.path.parent.name == "1best_recog" and source.filename.lower() == "text"


def _companion(source: Source) -> bool:
    return re.fullmatch(r"\d+best_recog", source.path.parent.name) is not None and not _detect(source)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    lists: dict[str, list[Hypothesis]] = {}
    for rank in count(1):
        texts = source if rank == 1 else source.find(f"../{rank}best_recog/text")
        if texts is None:
            break
        scores = texts.find("score")
        known = table(scores) if scores else {}
        for key, (_, words) in table(texts).items():
            score = None
            if scores and key in known:
                line, value = known[key]  # A value may look like tensor(-1.2, device='cuda:0').
                try:
                    score = fields.number(re.sub(r"^tensor\(|(,\s|\)).*", "", " ".join(value)))
                except ValueError as error:
                    yield scores.error(line, error)
            lists.setdefault(key, []).append(Hypothesis(" ".join(words), score=score))
    tables = Tables(source, reading, ("", "../"))
    for key, hypotheses in lists.items():
        yield tables.placed(listed(hypotheses, id=key, meeting=source.path.parent.parent.name or "espnet"))


FORMAT = Format("espnet", _detect, _read, holds="hypotheses", priority=7, companion=_companion)
