"""Our own files out: the run folder, its metrics and the reports."""
