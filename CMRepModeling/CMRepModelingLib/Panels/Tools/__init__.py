"""The tasks of the Tools tab."""
