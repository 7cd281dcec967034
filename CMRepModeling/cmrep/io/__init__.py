"""Files in and out. The only code that knows of LPS."""
