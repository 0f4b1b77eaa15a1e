"""Running a study: its tasks, the workers that do them, and resuming."""
