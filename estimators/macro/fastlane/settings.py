"""The settings of `dekf`. Process noises are standard deviations over 10 s, whatever the model's tick."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from estimators.corridor import Corridor
from estimators.settings import setting

# The critical speed, as a share of the free speed.
_CRITICAL_SHARE_OF_FREE_SPEED = 0.75
LEAST_CRITICAL_SHARE = 0.5


@dataclass(frozen=True)
class FastlaneSettings:
    """The settings of `dekf`."""

    # The choices of van Lint (2008, section 4.3). The flows that enter and leave the road are always read.
    estimate_parameters: Literal["none", "critical_density", "all"] = "critical_density"
    measurements: Literal["speeds", "flows", "both"] = "both"

    # The fundamental diagram, or its starting values. None: from the corridor.
    free_speed_km_h: float | None = setting(None, 10.0, 300.0, tune=(100.0, 135.0))
    critical_speed_km_h: float | None = setting(None, 5.0, 300.0, tune=(70.0, 110.0))
    critical_density_pce_km_lane: float | None = setting(None, 5.0, 150.0, tune=(18.0, 32.0))
    jam_density_pce_km_lane: float | None = setting(None, 20.0, 500.0)
    ending_lane_use: float = setting(0.7, 0.0, 1.0, tune=(0.2, 1.0))  # on its last 500 m
    queues_block_exits: bool = True
    longest_cell_m: float = setting(400.0, 50.0, 5000.0)

    # Both are shares of each parameter's starting value.
    parameter_start_sd: float = setting(0.15, 1e-6, 1.0)
    parameter_noise: float = setting(0.001, 1e-9, 1.0, tune=(1e-4, 0.02))

    # Noise that makes and removes vehicles.
    density_noise_pce_km_lane: float = setting(0.1, 0.001, 100.0, tune=(0.02, 2.0))
    # Noise that moves them. In free flow it is a multiple of a Poisson stream's.
    free_flow_noise: float = setting(0.5, 0.0, 10.0, tune=(0.1, 2.0))
    queue_flow_noise_veh_h_lane: float = setting(300.0, 0.0, 5000.0, tune=(40.0, 1000.0))
    lane_drop_flow_noise_veh_h_lane: float = setting(600.0, 0.0, 5000.0, tune=(100.0, 3000.0))
    origin_flow_noise: float = setting(1.0, 0.0, 10.0)

    # Process noise of what drives the road.
    demand_noise_veh_h_lane: float = setting(40.0, 0.001, 5000.0)
    ramp_noise_veh_h: float = setting(10.0, 0.001, 5000.0)
    turn_fraction_noise: float = setting(0.001, 1e-9, 1.0)
    # Where a queue reaches an end of the road, the traffic beyond is taken to be lighter by this share.
    end_relief: float = setting(0.1, 0.0, 1.0)

    # On real roads only.
    unlisted_share_noise: float = setting(0.003, 0.0, 1.0)
    unlisted_density_noise: float = setting(0.04, 0.0, 1.0)  # a share of the density
    unlisted_range_m: float = setting(1000.0, 1.0)
    # There, these three stand in for the next three.
    local_speed_sd: float = setting(0.2, 0.0, 1.0)
    local_speed_memory_s: float = setting(900.0, 1.0)
    local_speed_range_m: float = setting(3000.0, 1.0)

    # Speeds stray from the diagram's by this share, for this long and over this distance.
    speed_scatter: float = setting(0.06, 0.0, 1.0, tune=(0.02, 0.3))
    speed_scatter_memory_s: float = setting(60.0, 1.0)
    speed_scatter_range_m: float = setting(600.0, 1.0)

    # How readings differ from the model's values, beyond the sensors' data sheets.
    station_speed_error_km_h: float = setting(6.0, 0.0, 1000.0, tune=(2.0, 40.0))
    station_flow_error_veh_h_lane: float = setting(50.0, 0.0, 10000.0)
    probe_speed_error_km_h: float = setting(12.0, 0.0, 1000.0, tune=(3.0, 40.0))  # of one vehicle
    occupancy_error_veh_km_lane: float = setting(15.0, 0.1, 1000.0, tune=(3.0, 100.0))
    jump_error: float = setting(2.0, 0.0, 10.0)  # times half the difference between a station's two cells
    use_occupancy: bool = True

    # What the model cannot resolve. It widens the reported spreads, and changes no estimate.
    unresolved_density_share: float = setting(0.15, 0.0, 1.0)
    unresolved_speed_km_h: float = setting(5.0, 0.0, 100.0)

    # Derivatives are taken over this many standard deviations to each side. 0 gives the tangent.
    derivative_width: float = setting(1.0, 0.0, 5.0)

    # Turn off the departures from the paper that have no setting of their own.
    as_printed: bool = False

    def for_corridor(self, corridor: Corridor) -> Any:
        """A copy with a value for every None."""
        free_speed = self.free_speed_km_h or corridor.free_speed_km_h
        critical_speed = self.critical_speed_km_h or usual_critical_speed(corridor, free_speed)
        at_capacity = corridor.capacity_veh_h_lane / min(critical_speed, free_speed)
        return replace(
            self,
            free_speed_km_h=free_speed,
            critical_speed_km_h=critical_speed,
            critical_density_pce_km_lane=self.critical_density_pce_km_lane or at_capacity,
            jam_density_pce_km_lane=self.jam_density_pce_km_lane or corridor.jam_density_veh_km_lane,
        )


def usual_critical_speed(corridor: Corridor, free_speed: float) -> float:
    """Returns the default critical speed. Eq. 4 takes every class to be at least this fast on an empty road."""
    slowest = min(entry.free_speed_km_h or free_speed for entry in corridor.classes)
    return min(_CRITICAL_SHARE_OF_FREE_SPEED * free_speed, max(slowest, LEAST_CRITICAL_SHARE * free_speed))
