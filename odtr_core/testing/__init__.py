"""Check that a component keeps the contract that the engine relies on."""

from odtr_core.testing.suite import check_component

__all__ = ["check_component"]
