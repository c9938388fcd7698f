"""How many threads a batch takes."""

import os
import subprocess
import sys

SCRIPT = """
import threading, time, numba
from opfproblems.flow.threads import for_each_block, one_thread

def threads_used():
    seen = set()
    for_each_block(lambda _: (seen.add(threading.get_ident()), time.sleep(0.05)), 64, 10**6)
    return len(seen)

print(threads_used())
with one_thread():
    print(threads_used())
try:
    numba.threading_layer()
except ValueError:
    print("unstarted")
numba.set_num_threads(2)
print(threads_used())
"""


def test_numbas_setting_is_followed_and_its_pool_left_unstarted():
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | {"NUMBA_NUM_THREADS": "3"})
    assert output.split() == [b"3", b"1", b"unstarted", b"2"]
