"""The calls of CMRepModelingLogic, one file for each panel."""
