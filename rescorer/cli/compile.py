"""Define the `compile` command."""

from rescorer.core.errors import RescorerError, log


def compile() -> None:
    """Compile all inner loops now, so that no later command has to wait for that."""
    from rescorer.api.compiling import compile_everything
    from rescorer.core.compiled import cache_folder

    if cache_folder() is None:
        raise RescorerError("no folder for compiled code is writable; name one in the variable NUMBA_CACHE_DIR")
    compile_everything()
    log.info("everything is compiled for this machine")
