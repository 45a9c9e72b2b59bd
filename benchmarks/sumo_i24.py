"""The SUMO model of the I-24 by Wang, de Souza, Zhang and Karbowski (2024), while its queue builds."""

from pathlib import Path

from benchmarks.real_data import data_folder
from cosim.importers.sumo.scenario_file import import_sumo

FOLDER = "sumo-i24"
_SEGMENT_M, _BEGIN_S, _DURATION_S = 500.0, 7200.0, 2700.0


def import_road(out: Path) -> None:
    """Imports the model's mainline as a scenario in `out`."""
    import_sumo(data_folder(FOLDER) / "I24_scenario.sumocfg", "E0", "E8", out, _SEGMENT_M, _BEGIN_S, _DURATION_S)
