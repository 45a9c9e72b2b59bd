"""What a user may set, and the constants that hold on every road."""

from dataclasses import dataclass

from estimators.settings import setting


@dataclass(frozen=True)
class FusionSettings:
    members: int = setting(96, 8, 1000)
    cell_m: float = setting(105.0, 50.0, 1000.0)  # the longest cell of the model
    # Each part can be switched off, to see what it contributes.
    sharp_waves: bool = True
    merge_zones: bool = True
    learn_diagram: bool = True
    learn_sites: bool = True
    learn_lanes: bool = True
    find_bottlenecks: bool = True
    count_probes: bool = True
    track_pace: bool = True
    weigh_probes: bool = True
    check_stations: bool = True


@dataclass
class Tuning:
    """Metres, seconds and vehicles. A noise is a standard deviation for ten seconds; a share has no unit."""

    slot_s: float = 10.0
    free_sharpness: float = 0.5
    taper_m: float = 400.0
    slowing: float = 1.2
    wave_speed: float = 5.9
    drop_factor: float = 0.92

    free_shuffle: float = 0.25
    queue_shuffle: float = 0.12
    merge_shuffle: float = 2.0
    shuffle_m: float = 100.0
    leak: float = 0.02
    tail_leak: float = 0.35
    free_pace: float = 0.01
    sparse_pace: float = 0.003
    queue_pace_noise: float = 0.025
    merge_pace: float = 0.02
    pace_m: float = 200.0
    free_pace_s: float = 200.0
    queue_pace_s: float = 100.0

    free_speed_sd: float = 0.05
    slowing_sd: float = 0.35
    wave_sd: float = 0.1
    jam_sd: float = 0.01
    diagram_s: float = 20000.0
    drop_sd: float = 0.07
    drop_s: float = 6000.0
    drop_noise: float = 0.1
    inflow_noise: float = 0.006
    ramp_noise: float = 0.004
    gain_sd: float = 0.2
    gain_s: float = 600.0

    queue_memory_s: float = 60.0
    queue_onset_s: float = 30.0
    thin: float = 0.6
    thin_s: float = 14.0
    witness_s: float = 400.0
    witness_prior_s: float = 200.0
    slow: float = 0.35
    lone_speed: float = 0.6
    unrest_s: float = 100.0
    unrest_weight: float = 25.0
    station_sd: float = 0.03
    station_queue_sd: float = 0.1
    beyond_sd: float = 0.2
    beyond_weight: float = 2.0
    steady_sd: float = 0.06
    blockage_back_m: float = 150.0
    queued_below: float = 0.45
    diagram_unrest: float = 2.0
    driver_sd: float = 0.1
    site_prior: float = 15.0
    site_memory: float = 50.0
    site_free: float = 0.8
    restore_s: float = 40.0
    written_off_s: float = 800.0
    confirm_s: float = 60.0
    calm: float = 0.008
    debt_sd: float = 2.0
    debt_s: float = 100.0
    repay_s: float = 40.0
    diagram_queue_sd: float = 0.25
    diagram_free_sd: float = 0.1
    probe_free_sd: float = 0.12
    probe_queue_sd: float = 0.15
    probe_memory_s: float = 5.0
    free_scatter: float = 0.075
    queue_scatter: float = 0.22
    lane_prior: float = 300.0
    zone_prior: float = 300.0
    outlier_sd: float = 5.0

    probe_reach_m: float = 1200.0
    station_reach_m: float = 1200.0
    debt_reach_m: float = 6000.0
    pace_reach_m: float = 700.0
    drop_reach_m: float = 2000.0

    surprise: float = 2.0
    blockage_sd: float = 0.25
    blockage_s: float = 3000.0
    blockage_noise: float = 0.03
    blockage_share: float = 0.85


TUNING = Tuning()
