"""What a user may set, and the constants that hold on every road."""

from dataclasses import dataclass

from estimators.settings import setting


@dataclass(frozen=True)
class FusionSettings:
    members: int = setting(96, 8, 1000)
    cell_m: float = setting(85.0, 50.0, 1000.0)  # the longest cell of the model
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


@dataclass(frozen=True)
class Tuning:
    """Metres, seconds and vehicles. A noise is a standard deviation for ten seconds; a share has no unit."""

    # The model, and the first guess at its diagram
    slot_s: float = 10.0
    free_sharpness: float = 0.5  # the share of a cell's slope that acts in free flow
    slowing: float = 1.2
    wave_speed: float = 5.9
    taper_m: float = 400.0
    drop_factor: float = 0.95  # a lane drop's capacity over the diagram's

    # Vehicles moved across faces, and added or removed
    free_shuffle: float = 0.25
    queue_shuffle: float = 0.08
    merge_shuffle: float = 2.0  # so many times more where drivers merge
    shuffle_m: float = 100.0  # the length over which the noise is alike
    leak: float = 0.012
    tail_leak: float = 0.35
    tail_drift: float = 0.12  # removed at a queue's tail
    watch_s: float = 100.0  # how long after a probe a tail may still leak

    # Pace
    driver_sd: float = 0.1  # of one driver who enters
    free_pace: float = 0.01
    sparse_pace: float = 0.003  # over the root of the load
    queue_pace_noise: float = 0.035
    merge_pace: float = 0.02
    pace_m: float = 200.0
    free_pace_s: float = 200.0
    queue_pace_s: float = 100.0

    # What is learnt: its spread at first, and how long it is remembered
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
    gain_sd: float = 0.2  # of a miscounting station's factor
    gain_s: float = 600.0
    site_prior: float = 15.0  # probes
    site_memory: float = 100.0  # probes, at the usual scatter
    site_free: float = 0.8  # of the critical speed; slower probes are not used

    # When a station is taken to stand in a queue
    slow: float = 0.35  # of `congestion`
    lone_speed: float = 0.6  # the share of the critical speed that counts at no flow
    queue_onset_s: float = 30.0
    queue_memory_s: float = 60.0
    thin: float = 0.6  # of capacity
    thin_s: float = 14.0

    # Counts
    debt_sd: float = 2.0
    debt_s: float = 100.0
    repay_s: float = 40.0
    written_off_s: float = 800.0
    restore_s: float = 40.0
    confirm_s: float = 60.0  # in which probes settle what was written off

    # Stations' speeds, in log(speed + wave speed)
    station_sd: float = 0.03
    station_queue_sd: float = 0.1
    unrest_s: float = 100.0
    unrest_weight: float = 25.0
    calm: float = 0.008  # the unrest of free flow
    beyond_sd: float = 0.2  # for the cell after the station
    beyond_weight: float = 2.0
    queued_below: float = 0.45  # of the free speed
    steady_sd: float = 0.06
    diagram_free_sd: float = 0.1
    diagram_queue_sd: float = 0.25
    diagram_unrest: float = 2.0

    # Probes' speeds, likewise
    probe_free_sd: float = 0.1
    probe_queue_sd: float = 0.125
    probe_memory_s: float = 5.0
    free_scatter: float = 0.075  # the misfit at which the two sds above hold
    queue_scatter: float = 0.22
    lane_prior: float = 300.0  # summed speeds
    zone_prior: float = 300.0
    witness_s: float = 400.0
    witness_prior_s: float = 200.0

    # How far a reading acts
    outlier_sd: float = 5.0
    probe_reach_m: float = 1000.0
    station_reach_m: float = 1200.0
    debt_reach_m: float = 6000.0
    pace_reach_m: float = 700.0
    drop_reach_m: float = 2000.0

    # Bottlenecks that probes find
    surprise: float = 2.0  # a probe's summed misfit
    blockage_back_m: float = 150.0
    blockage_share: float = 0.85  # of the flow that comes up to it
    blockage_sd: float = 0.25
    blockage_noise: float = 0.03
    blockage_s: float = 3000.0

    # From the members' spread to the reported one
    density_spread: float = 0.52
    count_scatter: float = 0.59  # variance for each vehicle
    queue_count_scatter: float = 0.53
    speed_spread: float = 0.65
    speed_sd: float = 0.02  # these three are shares of the speed
    own_speed_sd: float = 0.135
    queue_speed_sd: float = 0.23


TUNING = Tuning()
