"""A folder of earlier meetings that later ones learn from."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rescorer.errors import RescorerError, quoted
from rescorer.files.atomic import write_atomically
from rescorer.files.folders import PathLike
from rescorer.memory.store import Entry, Store

if TYPE_CHECKING:
    from rescorer.memory.adaptation import Adaptation
    from rescorer.model.model import Model

SCOPES = ("all", "series", "speaker")


class Memory:
    """Earlier meetings to learn from. Only `describe`, `forget`, `keep_text_only` and `export_arpa` are public.

    Args:
        folder: Where they are stored. It is made at the first update.
        scopes: The n-grams to mix, of "all", "series" and "speaker". This does not change what is stored.
        incremental: Interpolate the meetings in turn, and do not pool them.

    Example:
        >>> memory = rescorer.Memory("lab-memory")
        >>> results = rescorer.rescore("demo/nbest.jsonl", memory=memory)
        >>> memory.forget(speaker="Ben")
    """

    def __init__(self, folder: PathLike, *, scopes: Iterable[str] = SCOPES, incremental: bool = False) -> None:
        self.folder, self.scopes, self.incremental = Path(folder), tuple(scopes), incremental
        if unknown := set(self.scopes) - set(SCOPES):
            raise RescorerError(f"unknown scope {min(unknown)!r}; choose from {', '.join(SCOPES)}")
        self.store = Store(self.folder)

    def describe(self, model: "Model | PathLike | None" = None, series: str | None = None) -> dict[str, Any]:
        """Give what is stored, oldest first, and the mixture weights that the next meeting would get.

        Args:
            model: A `Model` or its path. None is the embedded model.
            series: Of that next meeting.
        """
        from rescorer.model.model import as_model

        entries, stored = self.existing(), []
        for entry in entries:
            lines = entry.lines()
            speakers = sorted({line.speaker for line in lines if line.speaker})
            words = sum(len(line.text.split()) for line in lines)
            stored.append(
                {"name": entry.name, "series": entry.series, "kind": entry.kind, "words": words, "speakers": speakers}
            )
        return {
            "meetings": stored,
            "weights": self.adaptation(as_model(model), entries, None, series).named_weights(),
            "with candidates": self.store.with_candidates(),
            "text only": self.store.is_text_only(),
        }

    def forget(self, *, meeting: str | None = None, speaker: str | None = None) -> None:
        """Erase text, its meeting's candidates and what was learned from them.

        With both arguments, what that speaker said in that meeting.

        Args:
            meeting: The name of a meeting or a document.
            speaker: The name of a speaker.
        """
        if meeting is None and speaker is None:
            raise RescorerError("name a meeting or a speaker to forget")
        if not self.store.forget(meeting, speaker):
            asked = " in ".join(quoted(name) for name in (speaker, meeting) if name is not None)
            raise RescorerError(f"{self.folder}: the memory holds nothing of {asked}")

    def keep_text_only(self, text_only: bool = True) -> None:
        """Erase the stored candidates, and keep no more. Corrections then teach words and terms, but no weights.

        Args:
            text_only: False keeps candidates again, from the next meeting on.
        """
        self.store.set_text_only(text_only)

    def export_arpa(self, path: PathLike, model: "Model | PathLike | None" = None, series: str | None = None) -> None:
        """Write the base n-gram and the memory as one static model, readable by its owner only.

        Args:
            path: Of the ARPA file.
            model: A `Model` or its path. None is the embedded model.
            series: Whose meetings get their own weight.
        """
        from rescorer.lm.arpa import arpa_chunks
        from rescorer.model.model import as_model

        adapted = self.adaptation(as_model(model), self.existing(), None, series)
        write_atomically(path, arpa_chunks(*adapted.static()), mode=0o600)

    def existing(self) -> list[Entry]:
        if not self.folder.exists():
            raise RescorerError(f"{self.folder}: there is no memory here")
        return self.store.entries()

    def adaptation(
        self, model: "Model", entries: Sequence[Entry], meeting: str | None, series: str | None
    ) -> "Adaptation":
        """For one meeting: it learns from documents, and from the meetings that were added before it first was."""
        from rescorer.memory.adaptation import Adaptation

        place = place_of(entries, meeting)
        own = entries[place] if place < len(entries) else None
        series = series or (own.series if own else None)
        known = [entry for i, entry in enumerate(entries) if i < place or entry.kind == "document"]
        return Adaptation(model, known, series, self.scopes, self.incremental, own=own)


def place_of(entries: Sequence[Entry], meeting: str | None) -> int:
    """Where a meeting stands among the entries; a new one comes last."""
    return next((i for i, entry in enumerate(entries) if entry.name == meeting), len(entries))


def as_memory(memory: Memory | PathLike | None) -> Memory | None:
    return memory if memory is None or isinstance(memory, Memory) else Memory(memory)
