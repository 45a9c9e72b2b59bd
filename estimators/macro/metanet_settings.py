"""The settings of the Kalman filters on METANET. All five share them, and calibration searches the same ones for each.

Process noises are standard deviations over 10 s, whatever the model's tick.
"""

from dataclasses import dataclass

from estimators.settings import setting


@dataclass(frozen=True)
class MetanetSettings:
    # The fundamental diagram. None: the corridor's.
    free_speed_km_h: float | None = setting(None, 10.0, 300.0, tune=(80.0, 140.0))
    capacity_veh_h_lane: float | None = setting(None, 300.0, 5000.0, tune=(1400.0, 2800.0))
    exponent: float = setting(1.32, 0.5, 10.0, tune=(1.0, 3.0))
    critical_density_veh_km_lane: float | None = setting(None, 5.0, 150.0)  # if given, it overrides the capacity

    # The speed equation.
    relaxation_s: float = setting(10.0, 1.0, 600.0, tune=(8.0, 40.0))
    anticipation_km2_h: float = setting(10.0, 0.0, 500.0, tune=(5.0, 80.0))
    kappa_veh_km_lane: float = setting(40.0, 1.0, 500.0, tune=(5.0, 150.0))
    merge: float = setting(0.0122, 0.0, 10.0)
    lane_drop: float = setting(0.4, 0.0, 10.0, tune=(0.03, 4.0))

    # Longer segments are split. None: 375 m on a simulated road of up to 10 km, and else 750 m.
    longest_cell_m: float | None = setting(None, 100.0, 5000.0)
    # The bounds. None: the corridor's jam density, and 1.25 times its free speed.
    max_density_veh_km_lane: float | None = setting(None, 10.0, 500.0)
    max_speed_km_h: float | None = setting(None, 10.0, 400.0)
    # No standard deviation grows beyond this share of the distance between its bounds.
    widest_sd_share: float = setting(0.12, 0.01, 1000.0, tune=(0.05, 0.3))

    # Process noise in the cells.
    density_noise_veh_km_lane: float = setting(0.15, 0.001, 50.0)
    speed_noise_km_h: float = setting(9.0, 0.001, 100.0, tune=(3.0, 25.0))  # at the free speed
    standstill_noise_share: float = setting(0.4, 0.01, 10.0, tune=(0.1, 1.5))  # of that, at zero speed
    speed_noise_range_m: float = setting(100.0, 0.0)  # over which it is correlated

    # A count's variance about the model's, over its mean: 1 is Poisson. It moves vehicles, and makes none.
    arrival_dispersion: float = setting(1.0, 0.0, 1000.0)  # at the entry and on ramps
    station_dispersion: float = setting(3.0, 0.0, 1000.0, tune=(0.3, 30.0))  # past a station
    cell_dispersion: float = setting(0.03, 0.0, 1000.0, tune=(0.003, 1.0))  # between any other two cells

    # Process noise of what drives the road.
    inflow_noise_veh_h_lane: float = setting(30.0, 0.001, 5000.0)
    exit_density_noise_veh_km_lane: float = setting(1.5, 0.001, 50.0)
    ramp_noise_veh_h: float = setting(15.0, 0.001, 5000.0)
    exit_share_noise: float = setting(0.003, 1e-6, 1.0)
    # The traffic beyond the two ends comes to resemble that of the end cells over this time.
    end_memory_s: float = setting(300.0, 10.0)

    # On real roads: vehicles join or leave between stations, and the desired speed near each station strays from the
    # diagram's, by this share and for this long.
    unlisted_share_noise: float = setting(0.003, 1e-6, 1.0)
    local_speed_sd: float = setting(0.2, 1e-6, 1.0)
    local_speed_memory_s: float = setting(1200.0, 10.0)

    # How readings differ from a cell's state, beyond the sensors' data sheets.
    station_speed_error_km_h: float = setting(10.0, 0.0, 1000.0, tune=(2.0, 40.0))
    probe_speed_error_km_h: float = setting(9.0, 0.0, 1000.0, tune=(3.0, 30.0))  # of one vehicle
    occupancy_error: float = setting(0.8, 0.0, 1000.0, tune=(0.2, 5.0))  # as a share of the density
    use_occupancy: bool = True
    # The share of a station's speed that is the downstream cell's. METANET's own convention is 0.
    station_downstream_share: float = setting(0.6, 0.0, 1.0)

    # Online estimation of the fundamental diagram. Both spreads are shares of each parameter's starting value.
    estimate_parameters: bool = False
    parameter_start_sd: float = setting(0.1, 1e-6, 1.0)
    parameter_noise: float = setting(0.0005, 1e-9, 1.0)

    # α of the unscented filters.
    sigma_spread: float = setting(0.2, 1e-3, 10.0)
    # Weight the interval filters' points by the paper's eq. 39 and 40, which do not keep their mean and covariance.
    paper_weights: bool = False
    # Fail when the model is asked for a negative density, where the paper's is undefined, instead of continuing it.
    strict_domain: bool = False

    def __post_init__(self) -> None:
        if self.paper_weights and self.sigma_spread < 1:
            raise ValueError("paper_weights needs a sigma_spread of at least 1, or some weights are negative")
