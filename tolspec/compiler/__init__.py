"""Lowers a design to an assembly and a plan, in small passes."""
