"""Each paper's own experiment: a module with `reproduce(options) -> Findings`, imported when it is asked for."""

from importlib import import_module
from pathlib import Path

from cosim.errors import InputError, suggestion
from cosim.store.files import create_folder
from cosim.studies.reproduce.findings import Findings, Options

PAPERS = ("risso", "mihaylova", "vanlint", "zhou")


def reproduce_paper(paper: str, options: Options, folder: Path) -> Findings:
    """Runs the experiment, and writes its findings into a folder that is new or empty."""
    if paper not in PAPERS:
        raise InputError(f"unknown paper {paper!r}{suggestion(paper, PAPERS)}")
    if options.scenario is not None and options.scenario.recorded is None:
        raise InputError(f"--scenario: {options.scenario.file} holds no recorded data; see `cosim import detectors`")
    create_folder(folder)
    findings = import_module(f"{__name__}.{paper}").reproduce(options)
    findings.write(folder, options.quick)
    return findings
