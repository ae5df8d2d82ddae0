"""Compiled filters. Each passes over many designs and returns the few that the ledger should see."""
