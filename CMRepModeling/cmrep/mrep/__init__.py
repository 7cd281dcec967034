"""Population m-reps: sampled medial models with a common branching topology (Styner 2001)."""
