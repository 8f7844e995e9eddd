"""What to change when a requirement fails or falls short.

A remedy is an edit of the design. `remedies` proposes the kinds, `goal` finds the least change of
each, and `adviser` offers only those that mend the requirement when the spec is compiled again.
"""
