"""Whether a result can be trusted: its assessment, its findings and its report."""
