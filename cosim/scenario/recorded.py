"""The [recorded] table: readings from real detectors."""

from cosim.scenario.section import Section


class RecordedSection(Section):
    pass
