"""Inspecting cables from records: one record, a survey of a bridge, and the workbench."""
