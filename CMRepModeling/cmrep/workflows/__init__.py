"""One function per job: files in, result folder out."""
