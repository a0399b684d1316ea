"""Find the places in a result that are most worth a check, with the words that could stand there instead."""
