"""Fitting a cm-rep to a mask: the target, the pose, the objective, its optimiser and the schedule of stages."""
