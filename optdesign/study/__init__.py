"""The typed study, and the trial that plug-ins resolve it to."""
