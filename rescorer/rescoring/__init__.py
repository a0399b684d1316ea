"""This part makes one meeting's decisions. It generates and scores candidates for each utterance, and chooses one."""
