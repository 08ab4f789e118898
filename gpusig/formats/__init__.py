"""Users' text and files, read into structures."""
