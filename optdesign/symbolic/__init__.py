"""Closed forms for plug-ins to register. This imports sympy, so import it inside the `optdesign_closed_forms` hook.

`VarianceForm` is all that most plug-ins need. The rest serves proofs in general, eigenvalues and optimal designs.
"""

from optdesign.symbolic.any_layout import AnyLayout
from optdesign.symbolic.claims import Claim, Equal, NotNegative, Positive
from optdesign.symbolic.exact import ExactTrial
from optdesign.symbolic.forms import ClosedForm, Formulas, VarianceForm
from optdesign.symbolic.kronecker import Kronecker, equal_matrices
from optdesign.symbolic.layouts import layout_sums
from optdesign.symbolic.optimum import minimum_claims
from optdesign.symbolic.unknowns import define, substitute, symbol

__all__ = [
    "AnyLayout",
    "Claim",
    "ClosedForm",
    "Equal",
    "ExactTrial",
    "Formulas",
    "Kronecker",
    "NotNegative",
    "Positive",
    "VarianceForm",
    "define",
    "equal_matrices",
    "layout_sums",
    "minimum_claims",
    "substitute",
    "symbol",
]
