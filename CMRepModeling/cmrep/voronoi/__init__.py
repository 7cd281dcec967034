"""Pruned Voronoi skeletons (Styner 2001, section 3.3).

`skeleton` runs the steps in order. The rule that decides which sheets are removed is `pruning.may_prune_sheet`.
"""
