"""The families of systems that a catalogue can hold."""
