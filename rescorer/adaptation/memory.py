"""Define the memory, which is a folder of earlier meetings that later ones learn from."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rescorer.adaptation.scopes import SCOPES
from rescorer.adaptation.store import ChosenTerms, Entry, Line, Store
from rescorer.core import validation
from rescorer.core.errors import RescorerError, log
from rescorer.core.records import best_text
from rescorer.io.atomic import Chunks, write_together
from rescorer.io.folders import PathLike
from rescorer.io.recording import Recording

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.biasing.term_choices import TermChoices
    from rescorer.lm.model import Model

MAX_CACHED_MODELS = 4  # Adapted models are cached for later meetings that open on the same text and series.


class _CacheKey(NamedTuple):
    """Holds all that an adapted model depends on."""

    model: int  # The model's `id`, which cannot be reused while the adapted model holds it.
    series: str | None
    texts: tuple[tuple, ...]
    choices: "TermChoices"


class Memory:
    """Stores earlier meetings.

    Only `describe`, `choose_terms`, `forget`, `keep_text_only`, `export` and `export_arpa` are public.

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
        self.folder, self.incremental = Path(validation.path(folder, "the memory")), incremental
        self.scopes = validation.names(scopes, "scopes")
        self._shared: dict[_CacheKey, AdaptedModel] = {}
        if unknown := set(self.scopes) - set(SCOPES):
            raise RescorerError(f"unknown scope {min(unknown)!r}; choose from {', '.join(SCOPES)}")
        self.store = Store(self.folder)

    def describe(self, model: "Model | PathLike | None" = None, series: str | None = None) -> dict[str, Any]:
        """Give the stored meetings, oldest first, the terms, best first, and the next meeting's mixture weights.

        Args:
            model: A `Model` or its path. None is the embedded model.
            series: The series of that next meeting.
        """
        from rescorer.adaptation.learned import choices_in
        from rescorer.adaptation.term_list import described_terms
        from rescorer.lm.model import as_model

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
            "terms": described_terms(entries, choices_in(self.store), series),
            **self.store.chosen_terms()._asdict(),
            "weights": self.adaptation(as_model(model), entries, None, series).named_weights(),
            "with candidates": self.store.with_candidates(),
            "text only": self.store.is_text_only(),
        }

    def choose_terms(
        self, *, strike: str | Iterable[str] = (), pin: str | Iterable[str] = (), reset: str | Iterable[str] = ()
    ) -> None:
        """Overrule what corrections teach about terms, now and later. Each argument takes one text or several.

        Args:
            strike: A term that is never to be put in or exported. "HEARD -> TERM" strikes only that mishearing.
            pin: A term in its right spelling. With "HEARD -> TERM", it is always written for those words.
            reset: A term that is to be neither struck nor pinned any more.
        """
        from rescorer.biasing.term_choices import TermChoices, chosen_term, text_of

        given = [list(map(chosen_term, validation.names(texts, "a term"))) for texts in (strike, pin, reset)]
        if not any(given):
            raise RescorerError("name a term to strike, to pin or to reset")

        def change(old: ChosenTerms) -> ChosenTerms:
            new = TermChoices(*(tuple(map(chosen_term, texts)) for texts in old)).changed(*given)
            return ChosenTerms(list(map(text_of, new.struck)), list(map(text_of, new.pinned)))

        self.existing()
        self.store.choose_terms(change)

    def forget(self, *, meeting: str | Iterable[str] | None = None, speaker: str | Iterable[str] | None = None) -> None:
        """Erase text, its meeting's candidates and what was learned from them.

        With both arguments, erase only what that speaker said in that meeting. Case and spacing do not matter.

        Args:
            meeting: The name of a meeting or a document, or several.
            speaker: The name of a speaker, or several.
        """
        from rescorer.adaptation.forgetting import forget

        meetings, speakers = (validation.names([] if x is None else x, "a name") for x in (meeting, speaker))
        if not meetings and not speakers:
            raise RescorerError("name a meeting or a speaker to forget")
        self.existing()
        forget(self.store, meetings, speakers)

    def keep_text_only(self, text_only: bool = True) -> None:
        """Erase the stored candidates, and keep no more. Corrections then teach words and terms, but no weights.

        Args:
            text_only: False keeps candidates again, from the next meeting on.
        """
        self.store.set_text_only(text_only)

    def export_arpa(self, path: PathLike, model: "Model | PathLike | None" = None, series: str | None = None) -> None:
        """Write the base n-gram and the memory as one static model, readable by its owner only.

        Args:
            path: The ARPA file to write.
            model: A `Model` or its path. None is the embedded model.
            series: The series whose meetings get their own weight.
        """
        self.export(model, series, arpa=path)

    def export(
        self,
        model: "Model | PathLike | None" = None,
        series: str | None = None,
        *,
        speaker: str | None = None,
        arpa: PathLike | None = None,
        dictionary: PathLike | None = None,
        terms: PathLike | None = None,
        max_tokens: int | None = None,
    ) -> None:
        """Write files for a decoder's first pass, readable by their owner only. Either all are written or none is.

        Args:
            model: A `Model` or its path. None is the embedded model.
            series: The series whose meetings get their own weight, and whose terms come first.
            speaker: The speaker whose words get their own weight, for a decoder that hears only them.
            arpa: Where to write the base n-gram and the memory as one static model.
            dictionary: Where to write PocketSphinx's pronunciation dictionary, with the words of that model added.
            terms: Where to write the most useful terms, one a line and best first.
            max_tokens: Write only as many terms as fit into this many tokens of Whisper's prompt, joined by commas.
        """
        from rescorer.adaptation import export
        from rescorer.adaptation.learned import choices_in
        from rescorer.adaptation.static_model import static_model
        from rescorer.lm.model import Model, as_model
        from rescorer.lm.ngram.arpa import arpa_chunks

        _check_distinct([path for path in (arpa, dictionary, terms) if path is not None])
        if max_tokens is not None and (terms is None or not isinstance(max_tokens, int) or max_tokens < 1):
            raise RescorerError("the most tokens must be a whole number above 0, and needs a file for the terms")
        entries, choices = self.existing(), choices_in(self.store)
        files: list[tuple[PathLike, Chunks]] = []
        if arpa is not None or dictionary is not None:
            # The memory's weight is fitted beside the n-gram alone, since the other components are not exported.
            base = as_model(model)
            ngram = base if base.embedded else Model(base.vocabulary, base.table)
            adapted = self.adaptation(ngram, export.rightly_spelled(entries, choices), None, series)
            if arpa is not None:
                files.append((arpa, arpa_chunks(adapted.vocabulary(), static_model(adapted, speaker))))
            if dictionary is not None:
                files.append((dictionary, [export.dictionary_file(adapted.vocabulary(), entries, choices)]))
        if terms is not None:
            files.append((terms, [listed := export.terms_file(entries, choices, series, max_tokens)]))
            if listed and terms != "-":
                self.store.note_export(export.checksum(listed))
        write_together(files, mode=0o600)

    def existing(self) -> list[Entry]:
        if (
            not self.folder.exists()
            or self.folder.is_dir()
            and not self.store.file.exists()
            and any(self.folder.iterdir())
        ):
            raise RescorerError(f"{self.folder}: there is no memory here")
        return self.store.entries()

    def note_if_new(self) -> None:
        """Warn if the memory does not exist yet, because its path may be mistyped."""
        if not self.store.file.exists() and not self.folder.is_file():
            log.info("%s: there is no memory here yet, so it starts empty", self.folder)

    def adaptation_to(self, model: "Model", entries: Sequence[Entry], recording: Recording) -> "AdaptedModel":
        """Adapt the model for a recorded meeting, whose words show which stored meeting of its name it is, if any."""
        from rescorer.adaptation.placement import entries_named, matching_entry

        name: str | None = recording.stored_name
        if entries_named(stored := {entry.name: entry for entry in entries}, recording.stored_name):
            heard = [Line(best_text(u), u.speaker, u.start, u.end) for u in recording.utterances(lambda _: None)]
            if any(line.text for line in heard):  # Lattices have no text.
                home = matching_entry(stored, recording.stored_name, heard)
                name = home.name if home else None
        return self.adaptation(model, entries, name, recording.named_series)

    def adaptation(
        self, model: "Model", entries: Sequence[Entry], meeting: str | None, series: str | None
    ) -> "AdaptedModel":
        """Adapt the model for one meeting, from the documents and from the meetings that were stored before it."""
        from rescorer.adaptation.adapted_model import AdaptedModel
        from rescorer.adaptation.learned import choices_in

        place = place_of(entries, meeting)
        stored_version = entries[place] if place < len(entries) else None
        series = series or (stored_version.series if stored_version else None)
        known = [entry for i, entry in enumerate(entries) if i < place or entry.kind == "document"]
        key = _CacheKey(id(model), series, tuple(entry.fingerprint() for entry in known), choices_in(self.store))
        shared = self._shared.pop(key, None)
        shared = shared or AdaptedModel(model, known, series, self.scopes, self.incremental, choices=key.choices)
        current = [item for item in self._shared.items() if item[0].texts == key.texts]
        self._shared = dict([*current, (key, shared)][-MAX_CACHED_MODELS:])
        return shared.for_meeting(stored_version)


def _check_distinct(paths: Sequence[PathLike]) -> None:
    if not paths:
        raise RescorerError("name a file to export: arpa, dictionary or terms")
    if len({Path(validation.path(path, "the output")).resolve() for path in paths}) < len(paths):
        raise RescorerError("each export needs a file of its own")


def place_of(entries: Sequence[Entry], meeting: str | None) -> int:
    """Return a meeting's position among the entries. A new one comes last."""
    return next((i for i, entry in enumerate(entries) if entry.name == meeting), len(entries))


def as_memory(memory: Memory | PathLike | None) -> Memory | None:
    return memory if memory is None or isinstance(memory, Memory) else Memory(memory)
