"""The settings of the Kalman filters on METANET. All five share them, and calibration searches the same ones for each.

Process noises are standard deviations over 10 s, whatever the model's tick.
"""

from dataclasses import dataclass

from estimators.settings import setting


@dataclass(frozen=True)
class MetanetSettings:
    # The fundamental diagram. None: from the corridor's free speed and capacity.
    free_speed_km_h: float | None = setting(None, 10.0, 300.0, tune=(80.0, 140.0))
    critical_density_veh_km_lane: float | None = setting(None, 5.0, 150.0, tune=(18.0, 50.0))
    exponent: float = setting(2.0, 0.5, 10.0, tune=(1.2, 4.5))

    # The speed equation.
    relaxation_s: float = setting(18.0, 1.0, tune=(8.0, 60.0))
    anticipation_km2_h: float = setting(40.0, 0.0, tune=(5.0, 100.0))
    kappa_veh_km_lane: float = setting(40.0, 1.0, tune=(5.0, 100.0))
    merge: float = setting(0.0122, 0.0)
    lane_drop: float = setting(1.0, 0.0, tune=(0.05, 5.0))

    # The bounds. None: the corridor's jam density, and 1.25 times its free speed.
    max_density_veh_km_lane: float | None = setting(None, 10.0)
    max_speed_km_h: float | None = setting(None, 10.0, 400.0)

    # Process noise in the cells.
    density_noise_veh_km_lane: float = setting(0.2, 0.001, tune=(0.02, 3.0))
    speed_noise_km_h: float = setting(6.0, 0.001, tune=(1.0, 20.0))
    speed_noise_range_m: float = setting(500.0, 0.0, tune=(100.0, 5000.0))  # over which it is correlated
    flow_noise_veh_h_lane: float = setting(300.0, 0.0, tune=(50.0, 900.0))  # moves vehicles, and makes none

    # Process noise of what drives the road.
    inflow_noise_veh_h_lane: float = setting(40.0, 0.001)
    exit_density_noise_veh_km_lane: float = setting(1.5, 0.001)
    ramp_noise_veh_h: float = setting(15.0, 0.001)
    exit_share_noise: float = setting(0.003, 1e-6)
    unlisted_share_noise: float = setting(0.003, 1e-6)

    # How readings differ from a cell's state, beyond the sensors' data sheets.
    station_speed_error_km_h: float = setting(8.0, 0.0, tune=(1.0, 40.0))
    probe_speed_error_km_h: float = setting(12.0, 0.0, tune=(3.0, 40.0))  # of one vehicle
    # The share of a station's speed that is the downstream cell's. METANET's own convention is 0.
    station_downstream_share: float = setting(0.5, 0.0, 1.0)

    # Online estimation of the fundamental diagram. Both spreads are shares of each parameter's starting value.
    estimate_parameters: bool = False
    parameter_start_sd: float = setting(0.1, 1e-6, 1.0)
    parameter_noise: float = setting(0.0005, 1e-9, 1.0)

    # α of the unscented filters.
    sigma_spread: float = setting(1.0, 1e-4, 10.0)
    # Fail when the model is asked for a negative density, where the paper's is undefined, instead of continuing it.
    strict_domain: bool = False
