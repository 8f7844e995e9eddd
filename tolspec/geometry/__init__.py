"""Rigid parts in small motions: zones, datums, joints, and the measures between features.

A measure is worked out in these steps, which are also the order to read the modules in:

1. `features` holds the parts and joints at nominal.
2. `zones` gives each feature a small motion (`twists`), which is `linear` in some unknowns, and
   bounds it by its callouts. `joints` places each part on the others, through their `contacts`.
3. `measures` states what is asked in those motions. `extremes` and `assembling` find its worst
   case, from the `programme` that maximises one linear quantity within the bounds.
4. `terms` turns that into stacks, which the analyses and allocations read like any other.
"""
