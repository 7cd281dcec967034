"""Arguments and progress bars."""
