"""One file for each panel, beside one .ui file in Resources/UI."""
