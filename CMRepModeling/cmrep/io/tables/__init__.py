"""Tables of subjects and of results."""
