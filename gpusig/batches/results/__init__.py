"""A batch's HDF5 file: its writer, its reader, and the sequences that users get."""
