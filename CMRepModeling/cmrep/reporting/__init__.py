"""Each job's report: verdicts, pictures, plots and pages."""
