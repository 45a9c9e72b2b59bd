"""`python -m benchmarks.results` measures what is missing, and renews results.csv and the docs' tables and pictures."""

import argparse
import sys

import pandas as pd

from benchmarks.results import plan
from benchmarks.results.figures import figures_of, merged
from benchmarks.results.page import CSV_FILE, PAGES, ROOT, read_rows, with_tables, write_rows
from benchmarks.results.pictures import draw_all
from benchmarks.results.store import Store
from benchmarks.results.tables import Figures
from benchmarks.results.work import complete
from cosim.errors import CosimError, InputError, suggestion
from cosim.store.files import replace_file
from cosim.studies.cases import Pool
from cosim.studies.fingerprint import code_fingerprint
from cosim.studies.lock import locked
from estimators.registry import BUILT_IN

FOLDER = ROOT / "runs" / "results"


def main() -> int:
    """Measures what is missing and writes the results. Returns the exit status."""
    options = _options()
    whole = plan.trial_plan() if options.trial else plan.report_plan()
    only = _names("--only", options.only, [*BUILT_IN, "none"])
    groups = _names("--groups", options.groups, list(dict.fromkeys(piece.group for piece in whole.pieces)))
    chosen, store = plan.runnable(whole, groups), Store(FOLDER)
    if absent := {piece.data for piece in whole.pieces} - {piece.data for piece in plan.runnable(whole).pieces}:
        print(f"Left out, as the folder that COSIM_DATA names lacks them: {', '.join(sorted(absent))}")

    FOLDER.mkdir(parents=True, exist_ok=True)
    with locked(FOLDER, wait=False), Pool(options.workers) as pool:
        store.belong_to(code_fingerprint(), keeps_results=only is not None)
        failures = complete(chosen, store, pool, only)
    rows, remarks = figures_of(chosen, store)
    for remark in (*failures, *remarks):
        print(remark)
    if options.trial:
        write_rows(FOLDER / "trial.csv", rows)
    else:
        _renew_docs(merged(read_rows(CSV_FILE), rows))
    print(f"Results: {FOLDER / 'trial.csv' if options.trial else CSV_FILE}")
    return 1 if failures else 0


def _renew_docs(rows: pd.DataFrame) -> None:
    write_rows(CSV_FILE, rows)
    figures = Figures(rows)
    for page in PAGES:
        replace_file(page, with_tables(page.read_text(encoding="utf-8"), figures))
    draw_all(figures, ROOT / "docs" / "images")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make results ARGS=", description=__doc__)
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    parser.add_argument("--only", metavar="A,B", help="run these estimators again, or none, and keep all else")
    parser.add_argument("--groups", metavar="A,B", help="run on these roads alone, such as motorways,a13")
    parser.add_argument("--trial", action="store_true", help="use a few tuning seeds and days, and spare the docs")
    return parser.parse_args()


def _names(option: str, text: str | None, known: list[str]) -> list[str] | None:
    if text is None:
        return None
    for name in (names := text.split(",")):
        if name not in known:
            raise InputError(f"{option}: {name!r} is unknown{suggestion(name, known)}")
    return names


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CosimError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes.")
