"""Medial curves, and the group-wise registration of tubular shapes (Gutman 2012)."""
