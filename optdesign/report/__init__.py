"""Views of an answer: words, terminal text, plots, notebook display and the report."""
