"""Planning and counting many graphs."""
