"""Closed forms for plug-ins to register. This imports sympy, so import it inside the `optdesign_closed_forms` hook.

`VarianceForm` is all that most plug-ins need. The rest serves proofs in general, eigenvalues and optimal designs.
"""

from optdesign.symbolic.forms import ClosedForm, VarianceForm

__all__ = ["ClosedForm", "VarianceForm"]
