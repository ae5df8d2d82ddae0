"""A conformance suite for plug-ins."""

from optdesign.testing.suite import Check, check_plugin, plugin_checks

__all__ = ["Check", "check_plugin", "plugin_checks"]
