"""Time the gpu-rods that PYTHONPATH names, through its public functions alone.

Each line of input is a job as JSON, and is answered by the seconds that its realizations took.
"""

import json
import logging
import sys
import time

import gpu_rods

logging.getLogger("gpu_rods").setLevel(logging.ERROR)


def seconds(config: dict[str, object], has_function: bool) -> float:
    functions = {"first": lambda rods: rods.x[:, 0]} if has_function else None
    started = time.process_time()
    gpu_rods.run(config, None, "cpu", 1, observables=functions)
    return time.process_time() - started


for line in sys.stdin:
    config, has_function = json.loads(line)
    fixed = seconds(config | {"realizations": 2}, has_function)
    print(seconds(config, has_function) - fixed, flush=True)
