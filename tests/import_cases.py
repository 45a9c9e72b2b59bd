"""The invented files in importers/detectors/cases/, each in the form of a real export, and tools to make more."""

import io
import subprocess
import zipfile
from pathlib import Path

import sumo

CASES = Path(__file__).parent / "importers" / "detectors" / "cases"


def case(name, *files):
    return [CASES / name / file for file in files] or sorted((CASES / name).iterdir())


def text_of(name, file):
    return (CASES / name / file).read_text()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def run_sumo_tool(folder, command):
    tool, *arguments = command.split()
    subprocess.run([Path(sumo.SUMO_HOME, "bin", tool), *arguments], cwd=folder, check=True, capture_output=True)
