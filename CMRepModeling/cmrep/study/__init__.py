"""Cohorts: running and resuming them, and their features and regions."""
