"""Shares as percentages, rounded so that they never flatter."""


def percent(share: float) -> str:
    """Return a share to a tenth of a per cent. From 10% on, it is never rounded up to a whole one: 79.97 is 79.9."""
    if 0.9995 <= share < 1 - 1e-9:
        return ">99.9%"
    if 0 < abs(share) < 0.001:
        return f"{100 * share:.2g}%"
    tenths = round(1000 * share)
    flattering = tenths % 10 == 0 and 100 < 1000 * share < tenths - 1e-6
    return f"{(tenths - flattering) / 10:.1f}%"


def power_percent(power: float) -> str:
    """Return a power as a percentage. No trial is certain, so it is never 100%."""
    return percent(min(power, 0.9999))


def level(share: float) -> str:
    """Return a share that the user chose, such as a significance level, as it was given."""
    return f"{100 * share:.10g}%"
