import subprocess
import sys

import pytest

COMPILING_COMMAND = """
import ctypes, os, signal, threading
from cosim.cli import main, options

libc = ctypes.CDLL(None)
libc.__cxa_atexit(libc.sleep, 5, None)  # the process lingers after its libraries are gone, so the crash is certain

def compile_for_seconds():
    import jax, jax.numpy as jnp

    def long(x):
        for number in range(100):
            x = jnp.sin(x @ x) + number * jnp.cumsum(x, 0)
        return x

    lowered = jax.jit(long).lower(jnp.ones((8, 8)))
    print("begun")
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    lowered.compile()

app = options.new_app()
app.command()(compile_for_seconds)
main._dispatch = app
main.main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it calls the C library")
def test_ctrl_c_while_jax_compiles_ends_as_any_other_and_loses_no_output():
    ended = subprocess.run([sys.executable, "-c", COMPILING_COMMAND], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout) == (130, "begun\n"), ended.stderr
