"""Rounding to significant digits, for sizes of any magnitude."""


def significant(value: float, digits: int) -> float:
    """The float that typing the value with so many digits would give."""
    return float(f"{value:.{digits}g}")


def tidy(value: float) -> float:
    """Without the last bit's noise, so that 0.3 in is 7.62 mm and not 7.619999999999999."""
    return float(f"{value:.15g}")
