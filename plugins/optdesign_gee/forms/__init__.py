"""The closed forms of Li and others, and of Wu, Wong and Crespi, for binary outcomes."""

from optdesign_gee.forms import li, wu

FORMS = [*li.FORMS, *wu.FORMS]
