"""Give utterances their speakers from a diarisation or from another transcript, before they are rescored."""
