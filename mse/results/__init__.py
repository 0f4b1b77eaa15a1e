"""A finished run: its store, and how it is opened and exported."""
