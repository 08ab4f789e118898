"""Format 1 of a catalogue file, which docs/file-format.md specifies."""

FORMAT = "gpusig-catalogue"
VERSION = 1
TABLES = "systems/truth_table"

CHUNK_ROWS = 1 << 15  # a row then costs about a millisecond to read


def chunk_rows(words: int) -> int:
    """Wide tables get shorter chunks, since a row needs a chunk of every column."""
    return max(CHUNK_ROWS * 2 // max(words, 2), 1024)
