"""Loading CoolProp quietly."""

import subprocess
import sys

from tests.support.outside import ROOT

TWO_STATIONS = """
import threading, time
from dutypoint.twin.kinds.compressor import gas_library

waits = [0.4, 0.2]
gas_library.import_module = lambda name: time.sleep(waits.pop())
threads = [threading.Timer(delay, gas_library.load_gas_library) for delay in (0, 0.1)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
print("heard")
"""


def test_two_stations_that_load_it_at_once_leave_standard_output_as_it_was():
    assert subprocess.check_output([sys.executable, "-c", TWO_STATIONS], cwd=ROOT) == b"heard\n"
