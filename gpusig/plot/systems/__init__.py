"""Pictures of a system's structure."""
