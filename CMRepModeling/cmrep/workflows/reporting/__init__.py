"""Self-contained HTML reports, drawn without a display or a plotting package."""
