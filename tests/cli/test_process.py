import os

from tests.commands import finish, start

_AT_EXIT = """
import atexit, os
from threadpoolctl import threadpool_info

@atexit.register
def tell():
    import scipy.linalg
    print(max((each["num_threads"] for each in threadpool_info() if each["internal_api"] == "openblas"), default=1))
    print("OPENBLAS_NUM_THREADS" in os.environ)
"""


def test_the_command_keeps_blas_to_one_thread_but_does_not_pass_that_on():
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    status, out, _ = finish(start("no-such-command", prelude=_AT_EXIT, env=environment))
    assert (status, out.split()) == (2, ["1", "False"])
