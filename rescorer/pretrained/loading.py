"""A loaded pretrained model: shared by any number of meetings and threads."""

import threading
from functools import lru_cache
from pathlib import Path

import numpy as np

from rescorer.cores import usable_cores
from rescorer.errors import RescorerError
from rescorer.files.folders import PathLike
from rescorer.pretrained.checkpoint import Unsupported
from rescorer.pretrained.location import digest, located
from rescorer.pretrained.pace import Pace, Paced
from rescorer.pretrained.reader import Reader
from rescorer.pretrained.runtime import Network
from rescorer.pretrained.tokeniser import Tokeniser

MOST_READERS = 32  # meetings whose context stays read; the longest idle is read again when it goes on
MOST_THREADS = 8  # our batches are too small for more
SHORTEST_WINDOW = 16
LONGEST_CAUSE = 200  # characters of a library's message
_loading = threading.Lock()


class Pretrained:
    def __init__(self, path: Path, identity: str, network: Network, tokeniser: Tokeniser) -> None:
        self.path, self.identity, self.network, self.tokeniser = path, identity, network, tokeniser
        self._readers: dict[object, Reader] = {}  # the latest used last
        self._lock = threading.Lock()

    def reader(self, owner: object, pace: Pace | None = None) -> Reader:
        """The one that this owner had before, if it is still kept."""
        network = Paced(self.network, pace) if pace else self.network
        with self._lock:
            reader = self._readers.pop(owner) if owner in self._readers else Reader(network)
            self._readers[owner] = reader
            if len(self._readers) > MOST_READERS:
                del self._readers[next(iter(self._readers))]
            return reader

    def release(self, owner: object) -> None:
        with self._lock:
            self._readers.pop(owner, None)

    def __reduce__(self) -> tuple:
        """Another process loads it from the same path, and keeps to one core."""
        return load, (self.path, usable_cores())


def load(given: PathLike, jobs: int = 1) -> Pretrained:
    """Checked by a trial run. The latest model stays loaded, for the next call that names it.

    `jobs` meetings will use it at once. They share out the cores, which is much faster than each using all.
    """
    try:
        path = located(given)
        with _loading:
            return _loaded(path, digest(path), min(max(usable_cores() // jobs, 1), MOST_THREADS))
    except ImportError as error:
        cause = f"a pretrained model needs the extra `pretrained` ({error.name} is not installed)"
    except RescorerError as error:
        cause = str(error)
    except KeyError as error:
        cause = f"the model lacks {error}; is a file missing or truncated?"
    except Exception as error:  # the libraries raise many kinds for a damaged file, down to plain Exception
        cause = "cannot load the model: " + " ".join(str(error).split())[:LONGEST_CAUSE]
        if "trust_remote_code" in str(error):
            cause = "the model needs code of its own, which is never run"
    raise RescorerError(f"{given}: {cause}")


@lru_cache(maxsize=1)
def _loaded(path: Path, identity: str, threads: int) -> Pretrained:
    try:
        network, tokeniser = _on_onnx_runtime(path, threads)
    except Unsupported as unusual:
        try:
            from rescorer.pretrained import torch_network
        except ImportError:
            raise RescorerError(f"{unusual} needs the extra `transformers`") from None
        network, tokeniser = torch_network.load(path)
    if network.window < SHORTEST_WINDOW:
        raise RescorerError(f"a window of {network.window} tokens is too short")
    (trial,) = Reader(network).log_probs(tokeniser.start, [(tokeniser.last, *tokeniser.line("A: yes"))])
    if not np.isfinite(trial).all():
        raise RescorerError("the model's scores are not finite; its weights are damaged")
    return Pretrained(path, identity, network, tokeniser)


def _on_onnx_runtime(path: Path, threads: int) -> tuple[Network, Tokeniser]:
    from rescorer.pretrained.gguf_file import GgufFile
    from rescorer.pretrained.hub_folder import HubFolder
    from rescorer.pretrained.onnx_network import OnnxNetwork

    files = HubFolder(path) if path.is_dir() else GgufFile(path)
    checkpoint, tokeniser = files.checkpoint(), files.tokeniser()
    return OnnxNetwork(checkpoint, threads), tokeniser
