"""The closed forms of Wang and others, and of Manju, Candel and van Breukelen."""

from optdesign_cost_effectiveness.forms import manju, wang, wang_optimal

FORMS = [*wang.FORMS, *wang_optimal.FORMS, *manju.FORMS]
