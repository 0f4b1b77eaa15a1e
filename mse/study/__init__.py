"""A study: its definition, its file, and the scenarios that it makes."""
