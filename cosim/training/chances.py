"""The probabilities with which a training sample is drawn one way or another."""

from typing import NamedTuple


class RecordedChances(NamedTuple):
    """The probabilities in a sample of real detector data."""

    keeps_probes: float = 0.7
    targets_field: float = 0.8  # rather than hidden stations, where there is a measured field
    all_inputs_for_field: float = 0.5  # no station is hidden
    all_inputs_for_stations: float = 0.06
    evenly_spaced_inputs: float = 0.6  # rather than as many at random
    ends_are_inputs: float = 0.7
    # Only in the varied samples.
    no_harmonic_speed: float = 0.3
    lost_reading: float = 0.02
    station_outage: float = 0.04


class SimulatedChances(NamedTuple):
    """The probabilities in a sample of a simulation."""

    short_road: float = 0.4  # unless the sensors are the scenario's own
    targets_stations: float = 0.75  # rather than stretches, in a sample that looks like recorded data
    # Stations are put where queues form. So few samples are kept that have a queue beyond the stations, unseen by them.
    keeps_hidden_queue: float = 0.15
    fault_is_on_ramp: float = 0.15
    staggered_probe_reports: float = 0.5
    stretch_ends_at_site: float = 0.7
    stretch_is_segment: float = 0.55
    stretch_is_segment_with_own_sensors: float = 0.85


class SensorChances(NamedTuple):
    """The probabilities in drawing a simulated sample's sensors."""

    probes: float
    unknown_ramps: float
    unknown_limits: float
    no_harmonic_speed: float
    probes_alone: float = 0.06  # where there are probes
    no_noise: float = 0.04
    stations_alike: float = 0.9  # in their intervals and quantities; always so in what looks like recorded data
    step_of_one_tick: float = 0.8
    single_station: float = 0.02
    station_outage: float = 0.03
    default_probes: float = 0.4  # about 5% of the vehicles, with the default noise
    sparse_probes: float = 0.95  # of the other fleets: at most 30% of the vehicles


RECORDED = RecordedChances()
SIMULATED = SimulatedChances()
SENSORS = SensorChances(probes=0.42, unknown_ramps=0.04, unknown_limits=0.08, no_harmonic_speed=0.12)
SENSORS_LIKE_RECORDED = SensorChances(probes=0.15, unknown_ramps=0.9, unknown_limits=0.95, no_harmonic_speed=0.85)
