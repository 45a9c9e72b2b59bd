"""What `make weights` draws its samples from, and in which shares."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.weights import real_roads, roads
from benchmarks.weights.quick.sampler import QuickSampler
from cosim.training.batch import Mix
from cosim.training.historical_averages import HistoricalAverages
from cosim.training.recorded_samples import RecordedSampler
from cosim.training.sample import Rescaling, Sampler
from cosim.training.simulated_samples import SimulatedSampler
from cosim.training.standstills import SuddenStandstills

# Of the samples. The real roads have the rest.
_GENERATED_SHARES = ((roads.AS_DRAWN, 0.31), (roads.LIGHT, 0.09), (roads.NIGHTS, 0.02), (roads.CLOSURES, 0.025))
_FREEWAY14_SHARE = 0.075
_QUICK_SHARES = {540: 0.16, 1260: 0.04}  # by the ticks that a road is simulated for
_STANDSTILL_SHARE = 0.04  # on top of all those, and less where stations have no occupancy
_INCIDENTS_PER_HOUR = 0.35
_RECORDED_SHARE = 0.12  # of a generated road's samples, which look like real detector data
_EXTREME_RECORDED_SHARE = 0.4  # of nights and closures, which the real days hardly have

Weighted = Iterator[tuple[Sampler, float]]


def mix_of(work: Path, fault_chance: float, has_second_simulator: bool = True) -> Mix:
    """Builds the mix of all the training data. `fault_chance` is that of a faulty station in a sample."""
    quick = _quick_samplers(fault_chance) if has_second_simulator else ()
    weighted = [*_sumo_samplers(work, fault_chance), *quick, *_recorded_samplers(work, fault_chance)]
    return Mix([*weighted, *((SuddenStandstills(sampler), _STANDSTILL_SHARE * share) for sampler, share in weighted)])


def _sumo_samplers(work: Path, fault_chance: float) -> Weighted:
    for of_kind, share in _GENERATED_SHARES:
        recorded_share = _EXTREME_RECORDED_SHARE if of_kind in (roads.NIGHTS, roads.CLOSURES) else _RECORDED_SHARE
        for road in of_kind:
            sampler = SimulatedSampler(road.load(work), 0.12, recorded_share, fault_chance)
            yield Rescaling(sampler, share=0.7), share / len(of_kind)
    for road in roads.FREEWAY14:
        sampler = SimulatedSampler(road.load(work), 0.75, recorded_share=0.05, fault_chance=fault_chance / 2)
        yield Rescaling(sampler, share=0.3, spread=0.06), _FREEWAY14_SHARE / len(roads.FREEWAY14)


def _quick_samplers(fault_chance: float) -> Weighted:
    for ticks, share in _QUICK_SHARES.items():
        yield Rescaling(QuickSampler(ticks, _INCIDENTS_PER_HOUR, 0.3, fault_chance), share=0.5), share


def _recorded_samplers(work: Path, fault_chance: float) -> Weighted:
    for name, road in real_roads.REAL_ROADS.items():
        periods = real_roads.recordings(name, work / "real")
        intervals, days = sum(len(period.values) for period in periods), HistoricalAverages(periods)
        for period in periods:
            sampler = RecordedSampler(period, 0.5, days, average_share=0.4, fault_chance=fault_chance / 2)
            yield Rescaling(sampler, share=0.75, spread=0.12), road.share * len(period.values) / intervals
