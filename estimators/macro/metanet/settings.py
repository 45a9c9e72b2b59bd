"""The settings of the Kalman filters on METANET. All five share them, and calibration searches the same ones for each.

Process noises are standard deviations over 10 s, whatever the model's tick. A setting left at None follows the road.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.corridor import Corridor
from estimators.models.metanet import critical_density
from estimators.sensing.grid import SHORTEST_CELL_M, TOP_SPEED_FACTOR, ModelGrid
from estimators.settings import setting
from estimators.speed_limits import highest_factor

# Simulated drivers follow the diagram closely and make sharp waves. Real ones, averaged over minutes, do neither.
_SIMULATED_AND_REAL = {
    "exponent": (1.45, 2.9),
    "relaxation_s": (9.0, 60.0),
    "kappa_veh_km_lane": (5.0, 50.0),
    "lane_drop": (1.5, 0.4),
    "speed_noise_km_h": (9.5, 2.5),
    "standstill_noise_share": (0.65, 0.15),
    "speed_noise_range_m": (230.0, 2500.0),
    "station_speed_error_km_h": (7.5, 15.0),
    "station_downstream_share": (0.83, 0.45),
}
# On a simulated road anticipation only has to damp the zigzag of METANET's scheme, which grows with the cells' length.
_SIMULATED_ANTICIPATION_KM_H, _REAL_ANTICIPATION_KM2_H = 30.0, 170.0
# A queue in METANET discharges below the diagram's peak.
_CAPACITY_FACTOR = 1.1
# Cells must be short to carry stop-and-go waves, but the filters' work grows with the cube of their number.
_SHORT_CELL_M, _LONG_CELL_M, _SHORT_ROAD_M = 375.0, 750.0, 10_000.0
_SHORTEST_CELL_SHARE = 0.55  # of the longest


@dataclass(frozen=True)
class MetanetSettings:
    """The settings of `ekf`, `ukf`, `iukf`, `pukf` and `piukf`."""

    # The fundamental diagram.
    free_speed_km_h: float | None = setting(None, 10.0, 300.0, tune=(80.0, 140.0))
    capacity_veh_h_lane: float | None = setting(None, 300.0, 5000.0, tune=(1600.0, 2700.0))
    exponent: float | None = setting(None, 0.5, 10.0, tune=(1.1, 3.5))
    critical_density_veh_km_lane: float | None = setting(None, 5.0, 150.0)  # if given, it overrides the capacity

    # The speed equation.
    relaxation_s: float | None = setting(None, 1.0, 600.0, tune=(8.0, 80.0))
    anticipation_km2_h: float | None = setting(None, 0.0, 500.0, tune=(5.0, 200.0))
    kappa_veh_km_lane: float | None = setting(None, 1.0, 500.0, tune=(2.0, 100.0))
    merge: float = setting(0.0122, 0.0, 10.0)
    lane_drop: float | None = setting(None, 0.0, 10.0, tune=(0.1, 4.0))

    longest_cell_m: float | None = setting(None, 100.0, 5000.0)  # longer segments are split
    max_density_veh_km_lane: float | None = setting(None, 10.0, 500.0)
    max_speed_km_h: float | None = setting(None, 10.0, 400.0)
    # No standard deviation grows beyond this share of the distance between its bounds.
    widest_sd_share: float = setting(0.19, 0.01, 1000.0)

    # Process noise in the cells.
    density_noise_veh_km_lane: float = setting(0.32, 0.001, 50.0, tune=(0.03, 2.0))
    speed_noise_km_h: float | None = setting(None, 0.001, 100.0, tune=(1.5, 25.0))  # at the free speed
    standstill_noise_share: float | None = setting(None, 0.01, 10.0)  # of that, at zero speed
    speed_noise_range_m: float | None = setting(None, 0.0)  # over which it is correlated

    # A count's variance about the model's, over its mean: 1 is Poisson. It moves vehicles, and makes none.
    arrival_dispersion: float = setting(1.0, 0.0, 1000.0)  # at the entry and on ramps
    station_dispersion: float = setting(5.0, 0.0, 1000.0, tune=(0.3, 30.0))  # past a station
    cell_dispersion: float = setting(0.09, 0.0, 1000.0)  # between any other two cells

    # Process noise of what drives the road.
    inflow_noise_veh_h_lane: float = setting(18.0, 0.001, 5000.0)
    exit_density_noise_veh_km_lane: float = setting(6.0, 0.001, 50.0)
    ramp_noise_veh_h: float = setting(15.0, 0.001, 5000.0)
    exit_share_noise: float = setting(0.003, 1e-6, 1.0)
    # The traffic beyond the two ends comes to resemble that of the end cells over this time.
    end_memory_s: float = setting(300.0, 10.0)

    # On real roads: vehicles join or leave between stations, and the desired speed near each station strays from the
    # diagram's, by this share and for this long.
    unlisted_share_noise: float = setting(0.0015, 1e-6, 1.0)
    local_speed_sd: float = setting(0.13, 1e-6, 1.0)
    local_speed_memory_s: float = setting(1200.0, 10.0)

    # How readings differ from a cell's state, beyond the sensors' data sheets.
    station_speed_error_km_h: float | None = setting(None, 0.0, 1000.0, tune=(2.0, 40.0))
    probe_speed_error_km_h: float = setting(18.0, 0.0, 1000.0, tune=(3.0, 40.0))  # of one vehicle
    occupancy_error: float = setting(0.8, 0.0, 1000.0, tune=(0.2, 5.0))  # as a share of the density
    use_occupancy: bool = True
    # The share of a station's speed that is the downstream cell's. METANET's own convention is 0.
    station_downstream_share: float | None = setting(None, 0.0, 1.0)

    # What the model cannot resolve. It widens the reported spreads, and changes no estimate.
    unresolved_density_share: float = setting(0.15, 0.0, 1.0)
    unresolved_speed_km_h: float = setting(5.0, 0.0, 100.0)

    # Online estimation of the fundamental diagram. Both spreads are shares of each parameter's starting value.
    estimate_parameters: bool = False
    parameter_start_sd: float = setting(0.2, 1e-6, 1.0)
    parameter_noise: float = setting(0.0005, 1e-9, 1.0)

    # α of the unscented filters.
    sigma_spread: float = setting(0.2, 1e-3, 1.4)
    # Weight the interval filters' points by the paper's eq. 39 and 40, which do not keep their mean and covariance.
    paper_weights: bool = False
    # Fail when the model is asked for a negative density, where the paper's is undefined, instead of taking it as zero.
    strict_domain: bool = False
    # Turn off the departures from the paper that have no setting of their own.
    as_printed: bool = False

    def __post_init__(self) -> None:
        if self.paper_weights and self.sigma_spread < 1:
            raise ValueError("paper_weights needs a sigma_spread of at least 1, or some weights are negative")

    def for_corridor(self, corridor: Corridor) -> Any:
        """A copy with a value for every None."""
        is_real = corridor.unlisted_ramps
        is_short = not is_real and np.ptp(corridor.boundaries_m) <= _SHORT_ROAD_M
        longest_m = self.longest_cell_m or (_SHORT_CELL_M if is_short else _LONG_CELL_M)
        cell_km = float(model_grid(corridor, longest_m).lengths_km.mean())
        free_speed_km_h = max(corridor.free_speed_km_h, self.free_speed_km_h or 0.0)
        defaults: dict[str, Any] = {name: values[is_real] for name, values in _SIMULATED_AND_REAL.items()} | {
            "free_speed_km_h": corridor.free_speed_km_h,
            "capacity_veh_h_lane": _CAPACITY_FACTOR * corridor.capacity_veh_h_lane,
            "anticipation_km2_h": _REAL_ANTICIPATION_KM2_H if is_real else _SIMULATED_ANTICIPATION_KM_H * cell_km,
            "longest_cell_m": longest_m,
            "max_density_veh_km_lane": corridor.jam_density_veh_km_lane,
            "max_speed_km_h": TOP_SPEED_FACTOR * free_speed_km_h * highest_factor(corridor),
        }
        full: Any = replace(self, **{name: value for name, value in defaults.items() if getattr(self, name) is None})
        at_capacity = critical_density(full.capacity_veh_h_lane, full.free_speed_km_h, full.exponent)
        return replace(full, critical_density_veh_km_lane=full.critical_density_veh_km_lane or at_capacity)


def model_grid(corridor: Corridor, longest_m: float, **ticks: float) -> ModelGrid:
    """Lays METANET's cells, of at most `longest_m`, over a corridor."""
    return ModelGrid(
        corridor,
        shortest_cell_m=min(SHORTEST_CELL_M, _SHORTEST_CELL_SHARE * longest_m),
        longest_cell_m=longest_m,
        **ticks,
    )
