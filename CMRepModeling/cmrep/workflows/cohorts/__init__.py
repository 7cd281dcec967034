"""Running a job for many subjects, and reading the results back."""
