"""Reads a loaded spec into a `Design`. This is the last package that sees a YAML node."""
