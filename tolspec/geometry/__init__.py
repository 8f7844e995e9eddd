"""Rigid parts in small motions: zones, datums, joints, and the measures between features."""
