"""Small studies for tests to vary."""


def study(**tables):
    """Return a classic stepped wedge, with any whole tables replaced."""
    return {
        "design": {"kind": "stepped-wedge", "sequences": 4, "clusters": 8, "size": 10},
        "outcome": {"kind": "continuous", "effect": 0.4, "sd": 1},
        "correlation": {"kind": "exchangeable", "icc": 0.05},
        **tables,
    }
