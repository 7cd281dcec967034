"""Result folders, and what each kind holds."""
