import math
import time
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import options, study_options
from cosim.errors import CosimError, InputError

if TYPE_CHECKING:
    from cosim.scenario import Scenario
    from cosim.training.adapt import Adaptation
    from cosim.training.dataset import Dataset
    from estimators.learned.weights import TrainedWeights

app = options.new_app()

_SIMULATING_SHARE = 0.4  # of the time, at most, beyond the two seeds that each scenario needs


@app.command()
def train(
    scenario: Annotated[list[str], typer.Argument(help="SUMO scenarios or imported detector data.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new weights file.")],
    minutes: Annotated[float, typer.Option(metavar="N", help="For simulating and training.")] = 10.0,
    assignments: options.Assignments = None,
) -> None:
    """Adapt the `learned` estimator to your own roads."""
    if not (find_spec("jax") and find_spec("optax")):
        raise CosimError("training needs JAX and Optax. In cosim's folder, run: pip install '.[train]'")
    if not 0 < minutes < math.inf:
        raise InputError(f"--minutes: must be above 0, not {minutes:g}")
    _check_out(out)

    from cosim.cli.display import progress_bar, say
    from cosim.scenario import load_scenario
    from cosim.training.adapt import Adaptation

    scenarios = [load_scenario(each, options.overrides_from(assignments, None)) for each in scenario]
    start, started = _starting_weights(scenarios), time.monotonic()
    datasets = _datasets(scenarios, 60 * minutes * _SIMULATING_SHARE)
    seconds = max(60 * minutes - (time.monotonic() - started), 60 * minutes * (1 - _SIMULATING_SHARE))
    for dataset in datasets:
        say(f"{dataset.name}: training on {dataset.trained_on}, and validating on {dataset.validated_on}")
    adaptation = Adaptation(start, datasets, out)
    try:
        with progress_bar() as bar:
            row = bar.add_task("Training, seconds", total=math.ceil(seconds))
            adaptation.train(seconds, lambda passed: bar.update(row, completed=math.ceil(passed * seconds)))
    except KeyboardInterrupt:
        say("Stopped. The best weights so far are kept.")
        _show(adaptation, datasets, out)
        raise
    _show(adaptation, datasets, out)


def _check_out(out: Path) -> None:
    if out.exists():
        raise InputError(f"{out}: exists already, and cosim never overwrites; choose another --out")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.touch()
        out.unlink()
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def _starting_weights(scenarios: list["Scenario"]) -> "TrainedWeights":
    from cosim.runner.settings import build_settings
    from estimators.learned.estimator import Learned
    from estimators.learned.weights import SHIPPED_FILE, read_weights

    files = {
        build_settings(Learned, each.settings.get("learned", {}), f"{each.file}: settings.learned").weights
        for each in scenarios
    }
    if len(files) > 1:
        raise InputError(
            'the scenarios name different starting weights; choose with --set settings.learned.weights="FILE"'
        )
    return read_weights(files.pop() or SHIPPED_FILE)


def _datasets(scenarios: list["Scenario"], simulating_s: float) -> list["Dataset"]:
    from cosim.cli.display import say
    from cosim.training.dataset import check_trainable, recorded_dataset, simulated_dataset

    for scenario in scenarios:
        check_trainable(scenario)
    datasets = [recorded_dataset(scenario) for scenario in scenarios if scenario.recorded is not None]
    simulated = [scenario for scenario in scenarios if scenario.sumo is not None]
    with study_options.open_pool(None, None) as pool:
        for scenario in simulated:
            say(f"{scenario.name}: simulating")
            share_s = simulating_s / len(simulated)
            datasets.append(simulated_dataset(scenario, pool, share_s, lambda count: say(f"  seeds done: {count}")))
    return datasets


def _show(adaptation: "Adaptation", datasets: list["Dataset"], out: Path) -> None:
    from cosim.cli.display import say, show_table

    rows = [
        [dataset.name, *("-" if math.isnan(e) else f"{e:.2f}" for n in range(3) for e in (before[n], after[n]))]
        for dataset, before, after in zip(datasets, adaptation.before, adaptation.after, strict=True)
    ]
    say("\nRoot mean square errors on the validation data, in km/h and veh/km/lane:")
    measures = ("speed", "density", "speed in\n15 min")
    show_table(("scenario", *(f"{name}\n{when}" for name in measures for when in ("before", "after"))), rows)
    if not adaptation.best_step:
        say("Training found nothing better, so the file holds the weights that it began with.")
    elif roads := [dataset.name for dataset in datasets if dataset.historical_average]:
        say(f"The file also holds the historical average of {', '.join(roads)}, for forecasts.")
    say(f'Weights: {out}\nUse them with: --set settings.learned.weights="{out}"')
