"""Pictures, plots and the parts of a page."""
