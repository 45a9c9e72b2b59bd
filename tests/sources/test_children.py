import subprocess
import sys

import pytest

START_UNDER_JAX = """
import sys, jax.numpy
from cosim.sources.children import start_child

jax.numpy.ones(1)
sys.exit(start_child([sys.executable, "-c", "print('started')"]).wait())
"""


@pytest.mark.slow
def test_a_program_that_uses_jax_starts_a_child_with_no_warning():
    ended = subprocess.run([sys.executable, "-c", START_UNDER_JAX], capture_output=True, text=True, check=True)
    assert ended.stdout == "started\n" and "fork" not in ended.stderr
