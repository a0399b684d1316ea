"""Find a Whisper model's files, download them if need be, and keep converted models in a cache."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

from rescorer.audio import conversion
from rescorer.audio.conversion import CONFIG, FEATURES, TOKENISER, WEIGHTS, read_json
from rescorer.core import progress
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.io.folders import PathLike

CONVERTED_WEIGHTS = "model.bin"
CONVERTED_FILES = [CONFIG, FEATURES, TOKENISER, "vocabulary.*", CONVERTED_WEIGHTS]
CONVERSION_VERSION = 1  # Raising it makes every model be converted again.
_HUB_NAME = re.compile(r"[\w-][\w.-]*/[\w-][\w.-]*")
MEGABYTE = 1e6


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rescorer" / "whisper"


def located(given: PathLike) -> Path:
    """Return the folder of a model that CTranslate2 can load. An existing path wins over a name."""
    if os.path.exists(given):
        return _local(Path(given))
    # faster-whisper has no public way to look up its short names.
    from faster_whisper.utils import _MODELS as SHORT_NAMES

    name = SHORT_NAMES.get(str(given), str(given).removeprefix("hf://"))
    if not _HUB_NAME.fullmatch(name):
        raise RescorerError("no such folder, and no model's name; try openai/whisper-small")
    target = _cache_entry(name.replace("/", "--"))
    if target.is_dir():
        return target
    folder = _downloaded_before(name) or _download(name)
    return _converted(folder, target) if _needs_conversion(folder) else _checked(folder)


def _local(folder: Path) -> Path:
    if not (folder / CONFIG).is_file():
        raise RescorerError(f"no model's folder, which would hold a {CONFIG}")
    if not _needs_conversion(folder):
        return _checked(folder)
    files = sorted(file for pattern in conversion.FILES for file in folder.glob(pattern))
    state = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    target = _cache_entry(hashlib.blake2b(repr(state).encode(), digest_size=8).hexdigest())
    return target if target.is_dir() else _converted(folder, target)


def _cache_entry(key: str) -> Path:
    return cache_folder() / f"{key}.{CONVERSION_VERSION}"


def _needs_conversion(folder: Path) -> bool:
    """Tell the two kinds of model apart by their configuration, and refuse any other."""
    config = read_json(folder / CONFIG)
    if "suppress_ids" in config:
        return False
    if config.get("model_type") != "whisper":
        raise RescorerError(f"this is no Whisper model: its type is {quoted(config.get('model_type', 'unknown'))}")
    if "quantization_config" in config or "d_model" not in config:
        raise RescorerError("this Whisper model is quantised or made for another engine; name its original")
    return True


def _checked(folder: Path) -> Path:
    """Without a tokeniser, faster-whisper would fetch that of another model in silence."""
    for name in (CONVERTED_WEIGHTS, TOKENISER):
        if not (folder / name).is_file():
            raise RescorerError(f"the model lacks its {name}")
    return folder


def _converted(source: Path, target: Path) -> Path:
    """Convert into a scratch folder, so that the cache never holds half a model."""
    log.info("converting the Whisper model once, into %s", target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".", dir=target.parent))
    except OSError as error:
        message = f"cannot write to {target.parent}: {error.strerror}; set XDG_CACHE_HOME to another folder"
        raise RescorerError(message) from None
    try:
        conversion.convert(source, scratch)
        with suppress(OSError):  # Another process has been quicker.
            scratch.rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return target


def _downloaded_before(name: str) -> Path | None:
    """Find a whole model in the hub's cache, without the network. Shards may be incomplete, so they do not count."""
    import huggingface_hub

    config = huggingface_hub.try_to_load_from_cache(name, CONFIG)
    if not isinstance(config, str):
        return None
    folder = Path(config).parent
    is_original = _needs_conversion(folder)
    needed = [TOKENISER, conversion.GENERATION, "model.safetensors"] if is_original else [TOKENISER, CONVERTED_WEIGHTS]
    return folder if all((folder / file).is_file() for file in needed) else None


def _download(name: str) -> Path:
    """Fetch the configuration first, so that a model that cannot be used is refused before its weights come."""
    import huggingface_hub

    with _reaching_hub():
        sizes = {
            file.rfilename: file.size for file in huggingface_hub.model_info(name, files_metadata=True).siblings or ()
        }
        if CONFIG not in sizes:
            raise RescorerError(f"this is no Whisper model: it has no {CONFIG}")
        folder = Path(huggingface_hub.hf_hub_download(name, CONFIG)).parent
        patterns = conversion.FILES if _needs_conversion(folder) else CONVERTED_FILES
        files = [
            file for file in sizes if any(fnmatch(file, pattern) for pattern in patterns) and not _is_variant(file)
        ]
        if not any(fnmatch(file, WEIGHTS) or file == CONVERTED_WEIGHTS for file in files):
            raise RescorerError("the model has no safetensors weights; other kinds are never loaded")
        if TOKENISER not in files and "vocab.json" not in files:
            raise RescorerError(f"the model lacks its {TOKENISER}")
        megabytes = sum(sizes[file] or 0 for file in files) / MEGABYTE
        size = f" ({megabytes:,.0f} MB)" if megabytes else ""
        log.info("downloading the Whisper model %s%s from Hugging Face; later runs need no network", name, size)
        for file in sorted(files, key=lambda file: file.endswith((".bin", ".safetensors"))):
            huggingface_hub.hf_hub_download(name, file)
    return folder


def _is_variant(file: str) -> bool:
    """Tell weights in another precision, such as model.fp32-00001-of-00002.safetensors."""
    return fnmatch(file, "model.*.safetensors")


@contextmanager
def _reaching_hub() -> Iterator[None]:
    """Show the hub's progress bars only where ours show, and turn its errors into one line."""
    from huggingface_hub import errors, utils

    hides_bars = not progress.is_enabled() and not utils.are_progress_bars_disabled()
    if hides_bars:
        utils.disable_progress_bars()
    try:
        yield
    except RescorerError:
        raise
    except errors.RepositoryNotFoundError:
        raise RescorerError("Hugging Face has no such model, or it needs a login; check the name") from None
    except Exception as error:  # Each version of the hub's client raises the errors of another HTTP library.
        cause = type(error).__name__
        raise RescorerError(f"cannot download it ({cause}); connect once, or give --whisper a model's folder") from None
    finally:
        if hides_bars:
            utils.enable_progress_bars()
