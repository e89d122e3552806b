import os
import subprocess
import sys

_AFTER_A_COMMAND = """
import os
from threadpoolctl import threadpool_info
from binstop.cli import main
main()
import scipy.linalg
print(max((each["num_threads"] for each in threadpool_info() if each["internal_api"] == "openblas"), default=1))
print("OPENBLAS_NUM_THREADS" in os.environ)
"""


def test_the_command_keeps_blas_to_one_thread_but_does_not_pass_that_on():
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", _AFTER_A_COMMAND, "no-such-command"]
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    assert done.stdout.split() == ["1", "False"]
