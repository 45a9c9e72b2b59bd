"""The [model] table: traffic from a macroscopic model."""

from cosim.scenario.section import Section


class ModelSection(Section):
    pass
