"""Prints the figures of docs/results.md and docs/experiments.md as Markdown tables.

    python benchmarks/run.py DATA [--work DIR] [--only speed,wer] [--lmplz PATH] [--release PYTHON]

DATA holds icsi/, ami/, swbd/, respoken/, ami-systems/, earnings/ and consultations/. Models are kept in the work folder
and reused, so empty it after a change to training. Run `speed` on an idle machine.
"""

import argparse
import logging
import os
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

SECTIONS = {
    "wer": "accuracy:word_errors",
    "untuned": "accuracy:untuned",
    "reading": "reading:as_files",
    "reading-live": "reading:as_streams",
    "reading-pretrained": "reading:with_pretrained",
    "best-first": "choosing_recognisers:best_first",
    "beside-whisper": "choosing_recognisers:beside_whisper",
    "recognisers": "recognisers:word_errors",
    "recognisers-robust": "recognisers:robustness",
    "recognisers-speed": "recognisers:speed",
    "pretrained": "pretrained:word_errors",
    "pretrained-stronger": "pretrained:stronger_model",
    "pretrained-context": "pretrained:contexts",
    "pretrained-recognisers": "pretrained:recognisers",
    "pretrained-speed": "pretrained_speed:against_transformers",
    "pretrained-live": "pretrained_speed:live",
    "terms": "terms:glossaries",
    "corrections": "terms:corrections",
    "terms-pretrained": "terms:with_pretrained",
    "terms-speed": "terms:speed",
    "series": "series:corrections_made",
    "series-interviews": "series:interviews",
    "series-context": "learned_term_context:context",
    "series-speed": "series:speed",
    "edit-checks": "edit_defaults:checks",
    "listening": "listening:word_errors",
    "listening-names": "listening:names",
    "listening-confidences": "listening:confidences",
    "listening-speakers": "listening:speakers",
    "listening-speed": "listening_speed:against_peer",
    "listening-memory": "listening_speed:long_recording",
    "listening-checks": "listening_defaults:checks",
    "transcribing": "transcribing:mixed",
    "transcribing-tracks": "transcribing:tracks",
    "transcribing-others": "transcribing:other_speaker",
    "transcribing-names": "transcribing:names",
    "transcribing-meeting": "transcribing:real_meeting",
    "transcribing-speed": "transcribing_speed:against_peer",
    "transcribing-live": "transcribing_speed:live",
    "speakers": "speakers:word_errors",
    "speaker-evidence": "speakers:evidence",
    "leakage": "speakers:leakage",
    "speakers-speed": "speakers:speed",
    "doubts": "confidence:doubts",
    "page-speed": "file_speed:opening_page",
    "same-speed": "file_speed:giving_back",
    "lattices": "accuracy:lattices",
    "ablation": "accuracy:ablation",
    "perplexity": "word_models:perplexities",
    "perplexity-recognised": "recognised_context:perplexities",
    "mslm": "word_models:multi_speaker",
    "lsa": "word_models:topics",
    "given-new": "word_models:given_new",
    "acts": "word_models:tagging",
    "memory": "adaptation:series",
    "memory-uncorrected": "adaptation:uncorrected",
    "decoder-loop": "decoder_loop:first_pass",
    "decoder-scopes": "decoder_loop:by_scope",
    "memory-tables": "adaptation:paper_tables",
    "speed": "speed:against_kenlm",
    "release": "release_speed:against_release",
    "first-runs": "speed:first_runs",
    "serve": "serving:many_meetings",
    "scale": "speed:scale",
}
# The fits rewrite the package's default weights, so they run only when named. The first runs all the others.
FITS = {
    "default-weights": "defaults:generate",
    "hand-set-defaults": "defaults:hand_set",
    "list-defaults": "list_defaults:list_defaults",
    "combination-defaults": "combination_defaults:combination_defaults",
    "edit-defaults": "edit_defaults:edit_defaults",
    "speaker-defaults": "speaker_defaults:speaker_defaults",
    "listening-defaults": "listening_defaults:listening_defaults",
    "confidence-defaults": "confidence:confidence_defaults",
    "audio-confidence-defaults": "listening_defaults:audio_confidence_defaults",
    "transcribing-defaults": "transcribing_defaults:transcribing_defaults",
    "term-defaults": "term_defaults:term_defaults",
    "learned-term-defaults": "learned_term_defaults:learned_term_defaults",
    "list-neural-defaults": "neural_defaults:list_neural_defaults",
    "combination-neural-defaults": "neural_defaults:combination_neural_defaults",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path, help="where to keep models; default: a temporary folder")
    parser.add_argument("--only", default=",".join(SECTIONS), help="of " + ", ".join(SECTIONS | FITS))
    parser.add_argument(
        "--lmplz", default=shutil.which("lmplz"), help="KenLM's trainer; its rows are skipped without it"
    )
    parser.add_argument(
        "--release", help="the Python of an environment with an earlier release, for the section release"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.only.split(",")) - SECTIONS.keys() - FITS.keys():
        parser.error(f"unknown section {min(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.getLogger("rescorer").setLevel(logging.ERROR)
    from bench import Bench

    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, arguments.work or Path(scratch), arguments.lmplz, arguments.release)
        bench.work.mkdir(parents=True, exist_ok=True)
        for name in arguments.only.split(","):
            module, function = (SECTIONS | FITS)[name].split(":")
            getattr(import_module(module), function)(bench)


if __name__ == "__main__":
    main()
