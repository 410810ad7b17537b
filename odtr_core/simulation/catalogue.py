"""Every built-in scenario, by name."""

from odtr_core.simulation.scenarios import SCENARIOS
from odtr_core.simulation.stages.scenarios import SEQUENTIAL_SCENARIOS
from odtr_core.simulation.survival_scenarios import SURVIVAL_SCENARIOS

BUILT_IN = SCENARIOS | SURVIVAL_SCENARIOS | SEQUENTIAL_SCENARIOS
