"""An analysis written down: a TOML file with the tables [data], [model] and [evaluate]."""

from odtr_core.estimators.config.loading import model_arguments

__all__ = ["model_arguments"]
