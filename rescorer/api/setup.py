"""Check a caller's arguments, and load what they name."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

from rescorer.core import validation
from rescorer.core.errors import RescorerError, expect, log, quoted
from rescorer.core.validation import check_latency, number, whole_number
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import checked_options
from rescorer.lm.model import Model, as_model
from rescorer.lm.search.decoder_model import StoredModel
from rescorer.lm.weights import SCORER, SUBTRACTED
from rescorer.rescoring.candidates import STYLES, generators_for
from rescorer.rescoring.scorer import checked_scorers
from rescorer.rescoring.setup import Keep, Setup

if TYPE_CHECKING:
    from rescorer.biasing.glossary_file import Glossaries
    from rescorer.rescoring.listening.listener import Listening

MAX_STATES = 1 << 62  # fits the search's integers


def make_setup(
    model: Model | PathLike | None,
    first_pass_lm: PathLike | None = None,
    *,
    pretrained: PathLike | None = None,
    about: PathLike | None = None,
    glossary: "Glossaries" = None,
    options: ReadOptions | None = None,
    jobs: int = 1,
    is_live: bool = False,
    style: str | None = None,
    **choices: Any,
) -> Setup:
    deciding = as_model(model).deciding
    setup = Setup(deciding, generators=generators_for(style_in_force(deciding, style)), **choices)
    checked_options(options)
    setup = replace(
        setup,
        scorers=checked_scorers(setup.scorers),
        latency=check_latency(setup.latency),
        beam=number(setup.beam, "the beam"),
        max_states=whole_number(setup.max_states, "the limit on states"),
    )
    if setup.passes not in (1, 2):
        raise RescorerError(f"the number of passes must be 1 or 2, not {setup.passes}")
    if setup.keep not in get_args(Keep):
        raise RescorerError(f"keep must be winner, nbest or lattice, not {setup.keep!r}")
    if not (setup.beam > 0 and 0 < setup.max_states < MAX_STATES):
        raise RescorerError("the beam and the limit on states must be positive")
    names = [SCORER + scorer.name for scorer in setup.scorers]
    if len(set(names)) < len(names):
        raise RescorerError("two scorers have the same name")
    tuned = setup.model.weights.dense if setup.model.weights and not setup.first_pass else {}
    for name in tuned.keys() - {*names, SUBTRACTED * (first_pass_lm is not None)}:
        if tuned[name] and (name.startswith(SCORER) or name == SUBTRACTED):
            log.warning("the model was tuned with %s, which this run lacks", name)
    encoding = options.encoding if options else None
    if glossary is not None:
        from rescorer.biasing.glossary_file import read_glossary

        setup = replace(setup, glossary=read_glossary(glossary, encoding))
    if not setup.first_pass:
        setup = _with_pretrained(setup, pretrained, about, encoding, jobs, is_live)
    if first_pass_lm is None:
        return setup
    subtracted = Model.load(first_pass_lm)
    return replace(setup, first_pass_lm=StoredModel(subtracted.vocabulary, subtracted.table))


def listening_for(
    audio: object, model: PathLike | None, language: str | None, threads: int | None, device: str, jobs: int = 1
) -> "Listening | None":
    """Check how recordings are to be heard, and load the Whisper model. Without audio, give None."""
    if audio is None:
        if (model, language, threads, device) != (None, None, None, "cpu"):
            log.warning("the options for Whisper have no effect without a recording; add --listen")
        return None
    from rescorer.rescoring.listening.listener import Listening

    expect(language, str | None, "the language", "a code such as 'de'")
    expect(device, str, "the device", "a name such as 'cuda'")
    if threads is not None and (threads := whole_number(threads, "the number of threads")) < 1:
        raise RescorerError(f"the number of threads must be at least 1, not {threads}")
    code = language and re.split("[-_]", language.lower())[0]  # Whisper has no regional variants.
    listening = Listening(
        model if model is None else validation.path(model, "the Whisper model"), code, device, threads, jobs
    )
    known = listening.loaded().languages
    if code is not None and code not in known:
        raise RescorerError(f"the Whisper model has no language {quoted(language)}; its codes are {', '.join(known)}")
    return listening


def checked_jobs(jobs: int) -> int:
    if (jobs := whole_number(jobs, "the number of jobs")) < 1:
        raise RescorerError(f"the number of jobs must be at least 1, not {jobs}")
    return jobs


def style_in_force(model: Model, style: str | None) -> str:
    """Return the style that the caller named, or else the one that the model was tuned for, or else "main"."""
    if style is None:
        return "verbatim" if STYLES["verbatim"] in model.span_weights else "main"
    if not isinstance(style, str) or style not in STYLES:
        raise RescorerError(f"the style must be main or verbatim, not {quoted(str(style))}")
    return style


def _with_pretrained(
    setup: Setup, path: PathLike | None, about: PathLike | None, encoding: str | None, jobs: int, is_live: bool
) -> Setup:
    if path is not None:
        from rescorer.lm.neural.loading import load
        from rescorer.lm.neural.prompt import about_text
        from rescorer.lm.neural.time_budget import TimeBudget
        from rescorer.rescoring.neural import NeuralModel

        text = about_text(about, encoding)
        setup = replace(setup, costly_model=NeuralModel(load(path, jobs), text, TimeBudget() if is_live else None))
    elif about is not None:
        log.warning("only a pretrained model reads what the meeting is about, and this run has none")
    tuning, given = setup.model.pretrained, setup.costly_model
    if tuning and any(tuning.weights.values()) and not (given and given.identity == tuning.identity):
        instead = "default weights for this one" if given else "the weights that were tuned without it"
        log.warning("the model was tuned with the pretrained model %s; using %s", quoted(tuning.name), instead)
    return setup
