"""Which tolerances meet the requirements: the methods, each with its descriptor."""
