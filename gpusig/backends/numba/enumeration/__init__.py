"""The enumerator, and what else a catalogue's rows need."""
