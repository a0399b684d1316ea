"""Measure perplexity and tagging at order 3, trained on icsi/train, weighed on icsi/dev and measured on icsi/test."""

import numpy as np
from msgspec.structs import replace

import rescorer
from bench import Bench, ComponentTrainer, against, row, table
from rescorer import Model, Utterance
from rescorer.core.limits import LATENCY
from rescorer.core.text.vocabulary import ABSENT, EOS, UNK, Lexicon
from rescorer.lm.components import REGISTRY, mslm
from rescorer.lm.components.protocol import Component
from rescorer.lm.components.training_data import Corpus
from rescorer.lm.gate import Gate, fixed_gate
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.search.batch import Batch
from rescorer.lm.search.hypotheses import TranscriptHandler
from rescorer.lm.word_model import WordModel, token_probs
from rescorer.meeting import history
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.turn import SERIAL, Context, Turn

_trainers: dict[bool, ComponentTrainer] = {}


def trainer_for(bench: Bench, by_start: bool = False) -> ComponentTrainer:
    if by_start not in _trainers:
        base = rescorer.train(bench.data / "icsi/train", order=3, components=["ngram"])
        _trainers[by_start] = ComponentTrainer(
            [bench.meetings("icsi/train")], bench.meetings("icsi/dev"), base, by_start
        )
    return _trainers[by_start]


def measured(model: Model, meetings: list[list[Utterance]], alone: bool = False) -> tuple[float, float]:
    """Return perplexity with and without </s>. `alone` takes the one component's own distribution, unmixed."""
    words, probs = [], []
    for meeting in meetings:
        for batch, mixed in token_probs(meeting, model):
            words.append(batch.word)
            probs.append(model.components[0].predict(batch, None).probs[:, -1] if alone else mixed)
    word, logs = np.concatenate(words), np.log(np.concatenate(probs))
    return float(np.exp(-logs[word != UNK].mean())), float(np.exp(-logs[word > EOS].mean()))


def perplexities(bench: Bench) -> None:
    trainer, test = trainer_for(bench), bench.meetings("icsi/test")
    ami = bench.meetings("ami/dev")
    own = ComponentTrainer(
        [bench.meetings("ami/train")], ami[::2], rescorer.train(bench.data / "ami/train", order=3, components=["ngram"])
    )
    bases = [
        measured(model, data)[0] for model, data in ((trainer.base, test), (trainer.base, ami), (own.base, ami[1::2]))
    ]
    table("Perplexity", "`--with ngram` and", "icsi/test", "ami/dev", "half of ami/dev, trained on AMI")
    row("nothing", *bases)
    for names in [*([name] for name in REGISTRY), ["mslm", "speaker", "cache"], list(REGISTRY)]:
        model, home = trainer.model(*names), own.model(*(name for name in names if name != "acts"))
        found = [measured(m, data)[0] for m, data in ((model, test), (model, ami), (home, ami[1::2]))]
        row("all" if len(names) > 3 else ",".join(names), *map(against, found, bases))
    plain = rescorer.perplexity(bench.data / "icsi/test", bench.trained("respoken")).perplexity
    row("plain `train`: all, order 4, no dev data", against(plain, bases[0]), "", "")
    row("the same, without context that only a long utterance gets", against(_guarded(bench, test), bases[0]), "", "")


class _Guarded(TranscriptHandler):
    """Hides all that an utterance hears only because it lasts as long as it does."""

    def __init__(self, lexicon: Lexicon) -> None:
        super().__init__(lexicon)
        self.ends = [0.0]  # Indexed by serial.

    def on_arrival(self, turn: Turn) -> None:
        super().on_arrival(turn)
        self.ends.append(turn.end)

    def decide(self, context: Context) -> Batch:
        ends, start = np.array(self.ends), context.turn.start
        decided = ends[context.history[:, history.SERIAL]] <= start
        context.history, context.history_values = context.history[decided], context.history_values[decided]
        context.position = len(context.history)
        context.words = context.words[ends[context.words[:, SERIAL].astype(int)] <= start + LATENCY]
        if context.previous and context.previous.end > start:
            context.previous = None
        return super().decide(context)


def _guarded(bench: Bench, meetings: list[list[Utterance]]) -> float:
    model, found = Model.load(bench.trained("respoken")), []
    for meeting in meetings:
        word_model = WordModel(model)
        for batch in Meeting(_Guarded(word_model.new_lexicon())).replay(meeting):
            prediction = word_model.predict(batch)
            word_model.ensemble.conclude(batch, prediction.traces, len(batch) - 1)
            found.append(np.log(prediction.probs[batch.word != UNK]))
    return float(np.exp(-np.concatenate(found).mean()))


def multi_speaker(bench: Bench) -> None:
    test, shops = bench.meetings("icsi/test"), [trainer_for(bench), trainer_for(bench, by_start=True)]
    base = measured(shops[0].base, test)
    table(
        "The MSLM as published, unmixed",
        "Model",
        "Our cut",
        "Our cut, `</s>` not scored",
        "Paper's rule, `</s>` not scored",
    )
    row("trigram", *base, base[1])
    four = measured(Model.load(bench.trained("respoken", "ngram")), test)
    row("4-gram", *four, four[1])
    forms = {"MSLM": {"clustering": "none"}, "MSLM, parallel backoff": {"clustering": "none", "form": "parallel"}}
    for method in ("brown", "mmi", "mcmi"):
        forms |= {f"{method}, {n} classes": {"clustering": method, "classes": n} for n in (100, 500, 1000, 1500, 2000)}
    for name, settings in forms.items():
        ours, papers = (
            measured(Model(trainer.base.vocabulary, trainer.base.table, [part], _even(part)), test, alone=True)
            for trainer, rule in zip(shops, ("end", "start"), strict=True)
            for part in [trainer.component("mslm", {"form": "single", "alignment": rule, **settings})]
        )
        row(name, *ours, papers[1])
    _footnote(shops[1], test, base[1])
    table("The MSLM mixed with the trigram", "Model", "Perplexity", "`</s>` not scored")
    for form in ("single", "parallel", "extended"):
        part = shops[0].component("mslm", {"form": form})
        row(f"{form}, {part.settings['classes']} classes", *map(against, measured(shops[0].model(part), test), base))
    # The control shows what the same machinery gains without hearing anybody else.
    train, dev, test = ([_apart(m) for m in bench.meetings(f"icsi/{part}")] for part in ("train", "dev", "test"))
    deaf = ComponentTrainer([[m for group in train for m in group]], [m for group in dev for m in group], shops[0].base)
    part = deaf.component("mslm", {"classes": 10})
    row("control: extended, each speaker heard alone", *map(against, measured(deaf.model(part), sum(test, [])), base))


def _footnote(trainer: ComponentTrainer, test: list[list[Utterance]], trigram: float) -> None:
    """Follow the paper's footnote, by which the partner is </s> whenever the word is. That gives the word away."""
    train, size = trainer.data.train, trainer.data.size
    held = Corpus([(0, meeting) for meeting in test], trainer.base.vocabulary, by_start=True)
    own_class = np.append(np.arange(size), ABSENT).astype(np.int32)

    def factors(corpus: Corpus, deaf: bool) -> np.ndarray:
        found = mslm.factors_of(corpus, own_class)
        if deaf:
            found[:, mslm.PARTNER_CLASS] = ABSENT
        found[corpus.word == EOS, mslm.PARTNER_CLASS] = EOS
        return found

    table("The partner is `</s>` whenever the word is: no true perplexity", "Model", "Paper's rule, `</s>` not scored")
    for name, graph, deaf in (
        ("MSLM", mslm.SINGLE, False),
        ("MSLM, parallel backoff", mslm.PARALLEL, False),
        ("control: no other speaker's words", mslm.SINGLE, True),
    ):
        model = estimate(graph, factors(train, deaf), train.word, size)
        probs = mslm.published(model, factors(held, deaf), held.word).probs
        row(name, against(float(np.exp(-np.log(probs[held.word > EOS]).mean())), trigram))


def _even(part: Component) -> Gate:
    return fixed_gate([1.0, *part.prior])


def _apart(meeting: list[Utterance]) -> list[list[Utterance]]:
    """Make a meeting for each speaker. Somebody else says one word long before, so that the model can be trained."""
    opener = Utterance(id="opener", speaker="nobody", start=-100.0, end=-99.0, text="so")
    return [[opener, *(u for u in meeting if u.speaker == name)] for name in sorted({u.speaker for u in meeting})]


def topics(bench: Bench) -> None:
    trainer, test = trainer_for(bench), bench.meetings("icsi/test")
    base = measured(trainer.base, test)[0]
    table("LSA", "Combination", "Unmixed", "Mixed with the trigram", "Chosen on dev")
    for combination in ("lin", "simmod", "infg", "rescale"):
        model = trainer.model(part := trainer.component("lsa", {"combination": combination}))
        chosen = ", ".join(f"{key} {part.settings[key]}" for key in ("rank", "window", "decay", "exponent", "weight"))
        unmixed = "" if combination == "lin" else against(measured(model, test, alone=True)[0], base)
        row(combination, unmixed, against(measured(model, test)[0], base), chosen)
    both = ComponentTrainer(
        [bench.meetings("icsi/train"), bench.meetings("ami/train")], bench.meetings("icsi/dev"), trainer.base
    )
    for combination in ("infg", "rescale"):
        model = both.model(both.component("lsa", trainer.component("lsa", {"combination": combination}).settings))
        row(f"{combination}, ICSI and AMI as two spaces", "", against(measured(model, test)[0], base), "as above")


def given_new(bench: Bench) -> None:
    trainer, test = trainer_for(bench), bench.meetings("icsi/test")
    corpus = Corpus([(0, meeting) for meeting in test], trainer.base.vocabulary)
    published = {"histories": "trigram", "backchannel": False, "triggers": False, "cross-validate": False}
    base = measured(trainer.base, test)[0]
    columns = [f"Iteration {n}" for n in range(4)]
    table("Given-new, unmixed", "Topology", *columns, "Mixed with the trigram", "Best path, free arcs (no perplexity)")
    for name, settings in {
        **{topology: {**published, "topology": topology} for topology in ("four", "six", "unconstrained")},
        "+ backchannel path": {**published, "backchannel": True},
        "+ triggers, cross-validated EM": {"histories": "trigram"},
    }.items():
        parts = [trainer.component("given-new", {**settings, "iterations": n}) for n in range(4)]
        found = [
            measured(Model(trainer.base.vocabulary, trainer.base.table, [p], _even(p)), test, alone=True)[0]
            for p in parts
        ]
        best = float(np.exp(-np.log(parts[-1].best_path_scores(corpus))[corpus.word != UNK].mean()))
        row(name, *found, against(measured(trainer.model(parts[-1]), test)[0], base), best)


def tagging(bench: Bench) -> None:
    trainer = trainer_for(bench)
    truth = {u.id: u.act for meeting in bench.meetings("icsi/test") for u in meeting if u.act}
    hidden = [replace(u, act=None) for meeting in bench.meetings("icsi/test") for u in meeting]
    plain, base = {"classifier": False, "triggers": False}, None
    table("Dialog acts", "Tagger", "Errors, %")
    for name, settings in {
        "baseline: a bigram for each act": {**plain, "states": "1"},
        "hidden backoff, 2 states": {**plain, "states": "2"},
        "hidden backoff, 3 states": {**plain, "states": "3"},
        "hidden backoff, the paper's best states": {**plain, "states": "question:3,statement:2,disruption:2"},
        "the same with triggers": {"classifier": False, "states": "question:3,statement:2,disruption:2"},
        "hidden backoff, fork with triggers": {"classifier": False},
        "with the classifier of words, durations and pauses (default)": {},
    }.items():
        part = trainer.component("acts", settings)
        tagged = rescorer.tag(hidden, Model(trainer.base.vocabulary, trainer.base.table, [part], _even(part)))
        errors = 100 * sum(truth.get(u.id, u.act) != u.act for u in tagged) / len(truth)
        row(name, against(errors, base) if base else errors)
        base = base or errors
