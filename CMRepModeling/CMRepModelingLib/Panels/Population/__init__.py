"""The Study tab: its steps, and the analyses of the last."""
