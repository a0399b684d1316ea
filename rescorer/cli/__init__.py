"""This part is the `rescorer` command. Heavy modules load inside the commands, so that `--help` is quick."""
