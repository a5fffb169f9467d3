"""Checks that Ctrl-C lets an installed pricebook finish its write. Run it beside a catalog."""

import json
import os
import signal
import subprocess
import sys
import time
import urllib.request

binary = sys.argv[1]
emulator = subprocess.Popen([binary, "emulator", "--port", "0"], stdout=subprocess.PIPE, text=True)
assert emulator.stdout
url = emulator.stdout.readline().strip()
opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def control(endpoint: str, body: object = None) -> str:
    data = None if body is None else json.dumps(body).encode()
    return str(opener.open(f"{url}/_emulator/{endpoint}", data).read().decode())


try:
    # A terminal signals the whole group, and a CI runner only the first process.
    for send in [os.killpg, os.kill]:
        control("reset", {})
        control("faults", {"writes": True, "fault": "hold"})
        variables = {**os.environ, "STRIPE_API_BASE": url, "STRIPE_API_KEY": "sk_test_x"}
        apply = subprocess.Popen(
            [binary, "apply", "--yes"],
            env=variables,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        assert apply.stderr
        while json.loads(control("stats"))["writes"] == 0:
            assert apply.poll() is None
            time.sleep(0.01)
        send(apply.pid, signal.SIGINT)
        assert any("Stopping" in line for line in apply.stderr)
        control("release", {})
        said = apply.stderr.read()
        assert apply.wait() == 1 and "Done (1)" in said, said
finally:
    emulator.terminate()
assert emulator.wait() == 0
