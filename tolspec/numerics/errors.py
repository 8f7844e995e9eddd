"""How a numerical method declines to answer. Any other error is a bug."""


class NotConvergedError(ArithmeticError):
    """A method could not reach its stated accuracy, so it gives no number at all."""


class DistributionError(NotConvergedError):
    """No distribution has these parameters, so nothing can be computed from it."""


class NothingPassesError(DistributionError):
    """A screen throws out practically everything."""


class MeasurementError(Exception):
    """The measurements cannot give a sigma."""
