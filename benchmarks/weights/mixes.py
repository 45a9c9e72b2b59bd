"""What each stage of `make weights` draws its samples from, and in which shares."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.weights import real_roads
from benchmarks.weights.quick.sampler import QuickSampler
from benchmarks.weights.roads import SimulatedRoad
from cosim.training.batch import Mix
from cosim.training.recorded_samples import RecordedSampler
from cosim.training.recording import Recording
from cosim.training.sample import Rescaling, Sampler
from cosim.training.simulated_samples import SimulatedSampler
from cosim.training.usual_days import UsualDays

# Of the samples. The real roads have the rest.
_MOTORWAY_SHARE = 0.44
_FREEWAY14_SHARE = 0.08
_QUICK_SHARES = {540: 0.26, 1260: 0.05}  # by the ticks that a road is simulated for
_INCIDENTS_PER_HOUR = 0.35

Weighted = Iterator[tuple[Sampler, float]]


def mix_of(
    roads: list[SimulatedRoad],
    recordings: dict[str, list[Recording]],
    work: Path,
    has_incidents: bool,
    fault_chance: float,
) -> Mix:
    return Mix(
        [
            *_sumo_samplers(roads, work, fault_chance),
            *_quick_samplers(_INCIDENTS_PER_HOUR if has_incidents else 0.0, fault_chance),
            *_recorded_samplers(recordings, fault_chance),
        ]
    )


def _sumo_samplers(roads: list[SimulatedRoad], work: Path, fault_chance: float) -> Weighted:
    generated = [road for road in roads if road.scenario == "motorways"]
    for road in roads:
        if road in generated:
            sampler = SimulatedSampler(road.load(work), 0.1, recorded_share=0.1, fault_chance=fault_chance)
            yield Rescaling(sampler, share=0.7), _MOTORWAY_SHARE / len(generated)
        else:
            sampler = SimulatedSampler(road.load(work), 0.75, recorded_share=0.05, fault_chance=fault_chance / 2)
            yield Rescaling(sampler, share=0.3, spread=0.06), _FREEWAY14_SHARE / (len(roads) - len(generated))


def _quick_samplers(incidents_per_hour: float, fault_chance: float) -> Weighted:
    for ticks, share in _QUICK_SHARES.items():
        yield Rescaling(QuickSampler(ticks, incidents_per_hour, 0.3, fault_chance), share=0.5), share


def _recorded_samplers(recordings: dict[str, list[Recording]], fault_chance: float) -> Weighted:
    for name, periods in recordings.items():
        intervals, days = sum(len(period.values) for period in periods), UsualDays(periods)
        for period in periods:
            sampler = RecordedSampler(period, 0.5, days, usual_share=0.4, fault_chance=fault_chance / 2)
            chance = real_roads.REAL_ROADS[name].share * len(period.values) / intervals
            yield Rescaling(sampler, share=0.75, spread=0.12), chance
