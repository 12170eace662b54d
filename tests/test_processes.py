"""Behaviour that shows only in a process of its own."""

import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals and limits")
SETUP = "import numpy as np; from skri import *; u = np.arange(100_000)\n"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_long_fit(n_jobs):
    script = SETUP + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"test = HeterogeneityFRT(n_resamples=50_000, verbose=True, n_jobs={n_jobs})\n"
        "try: test.fit(u, u % 2)\n"
        "except KeyboardInterrupt: print('stopped', hasattr(test, 'pvalue_'))"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        process.stderr.read(10)  # the progress bar has appeared
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[0] == b"stopped False\n"
    finally:
        process.kill()


def test_hopeless_requests_are_refused_under_a_cap_on_memory_and_time():
    script = SETUP + (
        "import resource\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (120, 120))\n"
        "for e in [BoundedNullTest(null='exact'), QuantileEffectCI(solver='exact'),\n"
        "          HeterogeneityFRT(n_grid=10**9)]:\n"
        "    try: e.fit(u, u % 2, u // 100)\n"
        "    except ValueError as error: print('limit' in str(error))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"True"] * 3
