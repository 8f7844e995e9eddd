"""Reads CAD models and inspection results: STEP AP242, QIF and Q-DAS."""
